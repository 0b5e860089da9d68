//! Reports as one HTML file that needs no network and runs no script. The templates escape all text.

mod axis;
mod buckets;
mod chart;
pub mod conformance;
mod plots;
pub mod traffic;

use crate::config::setup::Setup;
use crate::term::console::safe;

/// What a report is about, as captions and values.
fn facts(
    setup: &Setup,
    source: (&'static str, &str),
    more: impl IntoIterator<Item = (&'static str, String)>,
) -> Vec<(&'static str, String)> {
    let settings: Vec<_> =
        setup.settings.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let first = [
        ("Protocol", setup.name().into()),
        (source.0, source.1.into()),
        ("Line", setup.line.to_string()),
        ("Settings", if settings.is_empty() { "the defaults".into() } else { settings.join(" ") }),
    ];
    let tool = ("Tool", format!("linetap {}", env!("CARGO_PKG_VERSION")));
    first
        .into_iter()
        .chain(more)
        .chain([tool])
        .map(|(caption, value)| (caption, safe(&value)))
        .collect()
}

/// To the second.
fn date(time: std::time::Duration) -> String {
    let utc = crate::output::print::time::utc(time).replace('T', " ");
    format!("{} UTC", utc.split('.').next().unwrap_or_default())
}
