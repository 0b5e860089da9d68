//! Any bytes through the framer.

use linetap_parsers::{
    AnyProtocol, Description, Direction, Field, Finding, Framer, MAX_FRAME_LEN, PieceKind, Severity,
};

pub fn pieces<const CAPACITY: usize>(
    mut framer: Framer<CAPACITY>,
    protocol: &AnyProtocol,
    stream: &[u8],
    read_len: usize,
) -> Vec<(PieceKind, Vec<u8>)> {
    let mut pieces = Vec::new();
    for read in stream.chunks(read_len).map(Some).chain([None]) {
        if read.is_none() {
            framer.flush();
        }
        let mut read = read.unwrap_or_default();
        while let Some(piece) = framer.next_piece(&**protocol, &mut read) {
            assert!(
                (1..=MAX_FRAME_LEN).contains(&piece.bytes.len()),
                "a piece is empty or too long"
            );
            pieces.push((piece.kind, piece.bytes.to_vec()));
        }
        assert!(framer.held() <= 2 * MAX_FRAME_LEN + 64, "the framer holds too much");
    }
    assert_eq!(
        pieces.iter().flat_map(|(_, bytes)| bytes).copied().collect::<Vec<_>>(),
        stream,
        "a byte is lost"
    );
    pieces
}

/// The findings of one frame, whose spans must all lie within it.
pub struct Findings {
    len: usize,
    pub all: Vec<(&'static str, Severity)>,
}

impl Findings {
    pub fn of(protocol: &AnyProtocol, frame: &[u8], sender: Direction) -> Self {
        let mut findings = Self { len: frame.len(), all: Vec::new() };
        protocol.describe(frame, sender, &mut findings);
        findings
    }
}

impl Description for Findings {
    fn field(&mut self, field: Field<'_>) {
        let shown = format!("{field:?}");
        assert!(
            field.span.start <= field.span.end && field.span.end <= self.len,
            "{shown} lies outside its frame"
        );
    }

    fn finding(&mut self, finding: Finding<'_>) {
        assert!(
            finding.span.start <= finding.span.end && finding.span.end <= self.len,
            "{finding} lies outside its frame"
        );
        self.all.push((finding.rule.id, finding.rule.severity));
    }
}

pub fn check(name: &str, mut data: &[u8]) {
    let protocol = crate::settings::take(name, &mut data).protocol;
    let read_len = 1 + usize::from(data.split_off_first().copied().unwrap_or(0));
    let whole = pieces(Framer::new(), &protocol, data, usize::MAX);
    assert_eq!(
        pieces(Framer::new(), &protocol, data, read_len),
        whole,
        "chunking changes the result"
    );
    let small = |read_len| pieces(Framer::<48>::default(), &protocol, data, read_len);
    assert_eq!(small(read_len), small(usize::MAX), "chunking changes a small framer's result");
    for (kind, bytes) in whole.iter().filter(|(kind, _)| *kind != PieceKind::Noise) {
        let is_damaged = Findings::of(&protocol, bytes, Direction::Unknown)
            .all
            .iter()
            .any(|(id, _)| id.starts_with("frame."));
        assert_eq!(
            is_damaged,
            *kind != PieceKind::Valid,
            "the framer and the parser disagree on {bytes:02X?}"
        );
    }
    // Describing takes any bytes, not only a framer's pieces.
    for sender in [Direction::Host, Direction::Device] {
        Findings::of(&protocol, data, sender);
    }
}

pub fn escapes(data: &[u8]) {
    let [whole, cut] =
        [usize::MAX, 1].map(|len| linetap_capture::unescape_for_fuzzing(data.chunks(len)));
    assert_eq!(whole, cut, "chunking changes the result");
}

pub fn detect(data: &[u8]) {
    if let Some(guess) = linetap_conformance::detect(data, 0).guess {
        let mut protocol = AnyProtocol::by_name(guess.protocol).expect("a protocol");
        let set = guess.settings.iter().try_for_each(|(key, value)| protocol.set(key, value));
        assert_eq!(
            set.and_then(|()| protocol.check_settings()),
            Ok(()),
            "the flags to paste are refused"
        );
    }
}
