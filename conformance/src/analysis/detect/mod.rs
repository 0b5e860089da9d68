//! Tells which protocol some bytes are, with which settings, and what is wrong with the line.

mod hints;
mod score;

pub use hints::Hint;

use linetap_parsers::Record;

use self::score::Score;
use crate::session::Link;

/// More than this adds time and no certainty.
const MAX_SAMPLE_LEN: usize = 4096;

pub(crate) type Settings = Vec<(&'static str, String)>;

/// How a protocol's traffic is recognised.
pub(crate) trait Signature: Link {
    /// The settings worth trying on these bytes, the likeliest first.
    fn guesses(&self, bytes: &[u8]) -> Vec<Settings>;

    /// How unlikely a faultless frame like this is in other traffic, in bits.
    fn evidence(&self, frame: &Record<'_>) -> u32;

    /// What the bytes cannot have settled about these settings.
    fn caveat(&self) -> Option<&'static str> {
        None
    }

    /// An address as its setting is written.
    fn spell_address(&self, address: u8) -> String {
        self.radix().address(address).to_string()
    }

    /// Whether plain text can look like it, so that nearly all bytes must fit.
    fn is_like_text(&self) -> bool {
        false
    }
}

pub(crate) fn settings(pairs: &[(&'static str, &str)]) -> Settings {
    pairs.iter().map(|&(key, value)| (key, value.to_owned())).collect()
}

/// A protocol that the bytes fit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Guess {
    /// Its name.
    pub protocol: &'static str,
    /// The likely device settings.
    pub settings: Vec<(&'static str, String)>,
    /// Which of those could as well be otherwise, in words.
    pub caveat: Option<&'static str>,
    /// How many faultless frames there are.
    pub frames: usize,
    /// The share of the bytes that those hold, in per cent.
    pub coverage: usize,
}

/// What some bytes are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Detection {
    /// `None` if it is not sure.
    pub guess: Option<Guess>,
    /// The line's character format, such as `7E1`, if the bytes show a parity bit read as data.
    pub format: Option<&'static str>,
    /// Some frames fit a protocol, so more bytes may settle it.
    pub is_promising: bool,
    /// What may be wrong with the line.
    pub hints: Vec<Hint>,
}

pub(crate) fn detect(signatures: &[&dyn Signature], bytes: &[u8], faults: usize) -> Detection {
    let fault_share = 100 * faults / bytes.len().max(1);
    let bytes = &bytes[..bytes.len().min(MAX_SAMPLE_LEN)];
    let format = hints::seven_bit_format(bytes);
    let stripped: Vec<_> =
        bytes.iter().map(|&byte| if byte == 0xFF { byte } else { byte & 0x7F }).collect();
    let mut ranked = if format.is_some() { scores(signatures, &stripped) } else { Vec::new() };
    let is_stripped = ranked.first().is_some_and(Score::is_sure);
    if !is_stripped {
        ranked.extend(scores(signatures, bytes));
        ranked.sort_by_key(Score::rank);
    }
    let best = ranked.first().filter(|best| best.is_sure());
    // A few bytes can have one parity by chance, and a wrong rate often sets bit 7.
    let stands_alone =
        |format| hints::is_varied(bytes) && (format != "7N2" || hints::is_text(&stripped));
    let format = format.filter(|&format| is_stripped || best.is_none() && stands_alone(format));
    let seen = if format.is_some() { &stripped } else { bytes };
    let hints = match best.is_none() && fits_with_carriage_returns(signatures, seen) {
        true => vec![Hint::NoCarriageReturns],
        false => hints::all(seen, format, best, fault_share),
    };
    Detection {
        guess: best.map(Score::guess),
        format,
        is_promising: ranked.first().is_some_and(Score::is_promising),
        hints,
    }
}

fn fits_with_carriage_returns(signatures: &[&dyn Signature], bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    // A protocol that plain text resembles would fit by chance.
    let strict = Vec::from_iter(signatures.iter().copied().filter(|it| !it.is_like_text()));
    text.contains('\n')
        && !text.contains('\r')
        && scores(&strict, text.replace('\n', "\r\n").as_bytes())
            .first()
            .is_some_and(Score::is_sure)
}

/// Every guess of every protocol, the best first.
fn scores(signatures: &[&dyn Signature], bytes: &[u8]) -> Vec<Score> {
    let mut scores = Vec::new();
    for &signature in signatures {
        let guesses = signature.guesses(bytes).into_iter();
        scores.extend(guesses.filter_map(|settings| Score::of(signature, settings, bytes)));
    }
    scores.sort_by_key(Score::rank);
    scores
}
