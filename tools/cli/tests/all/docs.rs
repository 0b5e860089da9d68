//! The manual names all that users can meet.

use linetap_parsers::{AnyProtocol, SHARED_RULES};

use crate::support::root;

fn assert_names(page: &str, names: impl Iterator<Item = &'static str>) {
    let text = std::fs::read_to_string(root().join(page)).unwrap();
    let missing: Vec<_> = names.filter(|name| !text.contains(&format!("`{name}`"))).collect();
    assert_eq!(missing, [""; 0], "{page}");
}

#[test]
fn each_protocols_page_has_its_messages_settings_and_rules() {
    for info in
        AnyProtocol::all().map(|protocol| protocol.info()).filter(|info| !info.rules.is_empty())
    {
        let names =
            info.messages.iter().copied().chain(info.settings.iter().map(|setting| setting.key));
        assert_names(
            &format!("docs/protocols/{}.md", info.name),
            names.chain(info.rules.iter().map(|rule| rule.id)),
        );
    }
    assert_names("docs/output.md", SHARED_RULES.iter().map(|rule| rule.id));
}
