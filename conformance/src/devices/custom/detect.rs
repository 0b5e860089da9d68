//! What detection must know.

use linetap_parsers::Record;
use linetap_parsers::custom::{Custom, Identity};

use crate::analysis::detect::{Settings, Signature, settings};

/// A frame that fixes fewer bits, such as a lone ACK, is in any traffic.
const LEAST_EVIDENCE: u16 = 16;
const MOST_EVIDENCE: u16 = 32;

impl Signature for Custom {
    fn guesses(&self, _bytes: &[u8]) -> Vec<Settings> {
        vec![settings(&[])]
    }

    /// Many protocols share an envelope, so only a described message counts. A later shape in which
    /// no constant tells the messages apart is taken for another protocol that shares the line.
    fn evidence(&self, frame: &Record<'_>) -> u32 {
        let Identity { shape, fits, .. } = self.identify(frame.bytes, frame.direction, None);
        let is_own = std::ptr::eq(shape, &self.spec.shapes[0])
            || shape.forms.iter().any(|it| it.evidence > 0);
        let form = shape.forms.iter().find(|form| form.message.name == frame.name);
        let bits = form.filter(|_| fits && is_own).map_or(0, |form| form.evidence + shape.evidence);
        if bits < LEAST_EVIDENCE { 0 } else { bits.min(MOST_EVIDENCE).into() }
    }

    fn is_like_text(&self) -> bool {
        self.spec.shapes.iter().all(|shape| !shape.has_checksum)
    }
}
