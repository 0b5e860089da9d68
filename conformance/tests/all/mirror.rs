//! Devices rebuilt from traffic.

use linetap_conformance::{Mirror, OwnedRecord, compose};
use linetap_parsers::{AnyProtocol, Decoder, Direction, LineEvent, Pace, Record};

use crate::support::modelled;

/// The pictures as text after these steps: messages as `send` takes them, `<` and a reply's
/// bytes, or `gap`.
fn after(name: &str, steps: &[&str]) -> String {
    let protocol = AnyProtocol::by_name(name).unwrap();
    let mut decoder = Decoder::new(protocol.clone(), Pace::default());
    let mut mirror = Mirror::new(&protocol);
    let mut observe = |record: &Record<'_>| mirror.observe(&OwnedRecord::of(record));
    for step in steps {
        let (first, rest) = step.split_once(' ').unwrap_or((step, ""));
        let words = rest.split_whitespace();
        match first {
            "gap" => decoder.line_event(Direction::Unknown, None, LineEvent::Gap, &mut observe),
            "<" => {
                let bytes: Vec<_> = words.map(|it| u8::from_str_radix(it, 16).unwrap()).collect();
                decoder.feed(Direction::Device, None, &bytes, &mut observe);
            }
            _ => {
                let fields: Vec<_> = words
                    .filter_map(|it| it.split_once('='))
                    .map(|(key, value)| (key.into(), value.into()))
                    .collect();
                decoder.feed(
                    Direction::Host,
                    None,
                    &compose(&protocol, first, &fields).unwrap(),
                    &mut observe,
                );
            }
        }
    }
    decoder.finish(&mut observe);
    let rows = mirror.pictures().into_iter().flat_map(|picture| picture.rows);
    rows.map(|row| row.into_iter().map(|span| span.text).collect::<String>() + "\n").collect()
}

#[test]
fn what_has_not_been_revealed_is_unknown() {
    for name in modelled() {
        assert!(after(name, &[]).contains("unknown"), "{name}");
    }
    assert!(after("fdan", &["write position=3 text=AB"]).contains("│░░AB░░"));
    assert!(after("fdan", &["clear-write position=3 text=AB"]).contains("│  AB  "));
}

#[test]
fn a_refused_or_unanswered_command_changes_nothing() {
    let [first, second] = ["clear-write text=ONE", "clear-write text=TWO"];
    assert!(after("fdan", &[first, "< C0", second, "< C0"]).contains("TWO"));
    assert!(after("fdan", &[first, "< C0", second, "< C3"]).contains("ONE"));
    assert!(after("fdan", &[first, "< C0", second, "inquiry"]).contains("ONE"));
    // A tap on the host's wire alone cannot know better.
    assert!(after("fdan", &[first, second, "inquiry"]).contains("TWO"));
}

#[test]
fn a_broadcast_reaches_every_sign_and_a_gap_forgets_all() {
    let steps =
        ["inquiry address=01", "clear-write address=00 text=ALL", "inquiry address=02", "gap"];
    assert_eq!(after("fdan", &steps[..3]).matches("ALL").count(), 2);
    assert!(!after("fdan", &steps).contains("ALL"));
}

#[test]
fn lamps_follow_the_status() {
    let picture = after("dp7b", &["status-query", "< 06 51 31 40 50 03 75"]);
    assert!(picture.contains("● AUTO") && picture.contains("○ STANDBY"), "{picture}");
}
