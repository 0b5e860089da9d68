//! Any timed reads on any wires, through the tracker and each printer.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use linetap_capture::{Content, Event, Fault, Wire};
use linetap_parsers::AnyProtocol;

const STYLES: [&str; 6] =
    ["--format=jsonl", "--format=csv", "--verbose", "--summary", "--time=utc", "--time=elapsed"];

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Vec<u8>>>);

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().expect("no other thread").write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Each event is a kind, a wait, a length and that many bytes. Time may also leap or go back.
fn events(mut data: &[u8]) -> Vec<Event<'_>> {
    let mut now = Duration::from_secs(1);
    let mut events = Vec::new();
    while let Some(&[kind, wait, len]) = data.split_off(..3) {
        now = match wait {
            255 => Duration::MAX,
            254 => now / 2,
            _ => now.saturating_add(Duration::from_micros(u64::from(wait).pow(3))),
        };
        let content = match kind / 3 {
            85 => Content::Idle,
            fault @ 80.. => Content::Fault(
                [Fault::Parity, Fault::Framing, Fault::Break, Fault::Overrun, Fault::Gap]
                    [usize::from(fault - 80)],
            ),
            _ => Content::Bytes(data.split_off(..data.len().min(len.into())).unwrap_or_default()),
        };
        let wire = [Wire::Both, Wire::Host, Wire::Device][usize::from(kind % 3)];
        events.push(Event { wire, time: (wait != 253).then_some(now), content });
    }
    events
}

pub fn check(mut data: &[u8]) {
    let Some(&[protocol, style]) = data.split_off(..2) else { return };
    let protocols: Vec<_> = AnyProtocol::all().map(|protocol| protocol.info().name).collect();
    let name = protocols[usize::from(protocol) % protocols.len()];
    let style = STYLES[usize::from(style) % STYLES.len()];
    let settings = crate::settings::take(name, &mut data).words;
    let flags: Vec<_> = ["-p", name, style]
        .into_iter()
        .chain(settings.iter().flat_map(|it| ["--set", it]))
        .collect();
    let events = events(data);
    let out = Shared::default();
    linetap::harness::print(&flags, events.iter().copied(), out.clone())
        .expect("printing succeeds");

    let text = String::from_utf8(out.0.lock().expect("no other thread").clone())
        .expect("the output is UTF-8");
    assert!(
        !text.contains(|it: char| it.is_control() && it != '\n'),
        "a control character is printed"
    );
    let sent: usize = events
        .iter()
        .map(|event| if let Content::Bytes(bytes) = event.content { bytes.len() } else { 0 })
        .sum();
    if style.ends_with("jsonl") {
        let digits = |line| {
            serde_json::from_str::<serde_json::Value>(line).expect("a line is JSON")["hex"]
                .as_str()
                .map_or(0, str::len)
        };
        assert_eq!(text.lines().map(digits).sum::<usize>(), 2 * sent, "a byte is lost");
    } else if style.ends_with("csv") {
        for row in csv::Reader::from_reader(text.as_bytes()).records() {
            assert!(
                row.expect("all rows are alike")
                    .iter()
                    .all(|cell| !cell.starts_with(['=', '+', '-', '@'])),
                "a cell is a formula"
            );
        }
    }
}

/// An expression is refused, or it and its opposite together pick each record once.
pub fn expression(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let picked = |expression: &str| {
        linetap::harness::matches(expression, b"\x02Q1\x03a\x06Q1AP\x03t\xFF\x02Q1\x03b")
    };
    if let (Ok(one), Ok(opposite)) = (picked(&text), picked(&format!("not ({text})"))) {
        assert!(one.len() == 4 && one.iter().zip(&opposite).all(|(one, opposite)| one != opposite));
    }
}
