//! Descriptions: any text through the loader, and any bytes through the interpreter and the emulator.

use std::sync::LazyLock;
use std::time::Duration;

use linetap::harness::description;
use linetap_conformance::{Emulator, HostSuite, Suite, compose, message_forms};
use linetap_parsers::{AnyProtocol, Direction, Framer, PieceKind, Severity};

use crate::seeds;
use crate::stream::{Findings, pieces};

/// The shipped descriptions and those of the tests.
pub static PROTOCOLS: LazyLock<Vec<AnyProtocol>> = LazyLock::new(|| {
    let load = |text: &Vec<u8>| description(&String::from_utf8_lossy(text)).expect("it loads");
    seeds::descriptions().iter().map(load).collect()
});

/// The frame of each message that needs no values.
pub fn frames(protocol: &AnyProtocol) -> Vec<Vec<u8>> {
    let forms = message_forms(protocol).expect("it has messages");
    forms.iter().filter_map(|(name, _)| compose(protocol, name, &[]).ok()).collect()
}

/// What loads must work in every engine, on its own frames and on its own text.
pub fn text(data: &[u8]) {
    let Ok(protocol) = description(&String::from_utf8_lossy(data)) else { return };
    let _ = (Suite::new(&protocol), HostSuite::new(&protocol));
    let mut stream = frames(&protocol).concat();
    stream.truncate(600);
    stream.extend(data.iter().rev().take(100));
    check(&protocol, &stream, 7);
}

/// The first byte picks the description, and the second the length of a read.
pub fn bytes(data: &[u8]) {
    if let [choice, read_len, stream @ ..] = data {
        check(
            &PROTOCOLS[usize::from(*choice) % PROTOCOLS.len()],
            stream,
            1 + usize::from(*read_len),
        );
    }
}

fn check(protocol: &AnyProtocol, stream: &[u8], read_len: usize) {
    let whole = pieces(Framer::new(), protocol, stream, usize::MAX);
    assert_eq!(
        pieces(Framer::new(), protocol, stream, read_len),
        whole,
        "chunking changes the result"
    );
    for (kind, bytes) in whole.iter().filter(|(kind, _)| *kind != PieceKind::Noise) {
        let findings = Findings::of(protocol, bytes, Direction::Unknown).all;
        let is_damaged = findings.iter().any(|(id, _)| id.starts_with("frame."));
        assert!(
            *kind != PieceKind::Valid || !is_damaged,
            "{bytes:02X?} is valid, yet has {findings:?}"
        );
        let has_error = findings.iter().any(|&(_, severity)| severity == Severity::Error);
        // An interrupted piece may be whole in another shape.
        assert!(
            *kind != PieceKind::Damaged || has_error,
            "{bytes:02X?} is damaged, yet has no error"
        );
    }
    for sender in [Direction::Host, Direction::Device] {
        Findings::of(protocol, stream, sender);
    }
    let mut emulator = Emulator::new(std::slice::from_ref(protocol), &[]).expect("a model");
    emulator.receive(Duration::ZERO, &stream[..stream.len().min(600)]);
    emulator.advance(Duration::from_millis(200));
    assert!(
        emulator.states()[0].1.get("hung").is_none_or(|it| it != "yes"),
        "a model with no faults hung"
    );
}
