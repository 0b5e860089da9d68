//! Reads the state that an observer prints: a JSON object, or `KEY=VALUE` lines.

use linetap_conformance::State;
use serde_json::Value;

pub fn parse(printed: &str) -> Result<State, String> {
    let printed = printed.trim_start_matches('\u{FEFF}').trim_start();
    let mut state = State::new();
    if printed.starts_with('{') {
        let object = serde_json::from_str(printed)
            .map_err(|why| format!("what it printed is not JSON: {why}"))?;
        flatten("", &object, &mut state);
        return Ok(state);
    }
    for line in printed.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#')) {
        let (key, value) = line.split_once('=').ok_or_else(|| {
            let start: String = line.chars().take(60).collect();
            format!("it printed {start:?}; it should print a JSON object or KEY=VALUE lines")
        })?;
        state.insert(key.trim().into(), value.into());
    }
    Ok(state)
}

fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(text)).join(","),
        other => other.to_string(),
    }
}

/// `{"lamp": {"auto": "on"}}` is the key `lamp.auto`. A null cannot be seen.
fn flatten(key: &str, value: &Value, state: &mut State) {
    match value {
        Value::Null => {}
        Value::Object(members) => {
            let dot = if key.is_empty() { "" } else { "." };
            members
                .iter()
                .for_each(|(name, value)| flatten(&format!("{key}{dot}{name}"), value, state));
        }
        value => _ = state.insert(key.into(), text(value)),
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn both_forms_give_the_same_state() {
        let json = r#"{"leds": [1, 9], "lcd": true, "row": {"00": "  a=b"}, "aux": null}"#;
        let lines = "# seen\r\nleds=1,9\r\nrow.00=  a=b\r\n\r\nlcd =true";
        let expected = [("lcd", "true"), ("leds", "1,9"), ("row.00", "  a=b")];
        for printed in [json, lines] {
            assert_eq!(
                parse(printed),
                Ok(expected.map(|(key, value)| (key.into(), value.into())).into())
            );
        }
        assert!(parse("all fine").unwrap_err().contains("KEY=VALUE"));
        assert!(parse("{\"lcd\": ").unwrap_err().contains("not JSON"));
    }
}
