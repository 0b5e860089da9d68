//! What detection must know.

use linetap_parsers::dp7b::Dp7b;

use crate::analysis::detect::{Settings, Signature, settings};

impl Signature for Dp7b {
    fn guesses(&self, _bytes: &[u8]) -> Vec<Settings> {
        vec![settings(&[])]
    }

    /// Other protocols have STX, ETX and an LRC too, so a mere envelope proves nothing.
    fn evidence(&self, name: &str) -> u32 {
        if name.starts_with("sabus") || name == "nak" { 0 } else { 28 }
    }
}
