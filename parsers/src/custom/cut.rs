//! Finds where a frame of one shape ends, and whether it is intact.

use super::stuffing::{End, Locator, Plain};
use super::{Checksum, Constant, Duty, Extent, Length, Part, Reading, Shape};

/// Where a checksum can hold a terminator's bytes, so many terminators are tried.
const MAX_TERMINATORS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) enum Cut {
    /// No frame of this shape starts here.
    Foreign,
    Incomplete,
    /// `len` counts bytes on the wire.
    Whole {
        len: usize,
        data_len: usize,
        is_doubtful: bool,
    },
    Broken {
        len: usize,
        data_len: usize,
        flaw: Flaw,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Flaw {
    CutOff,
    Stuffing,
    /// The data has a control character at this offset of the frame.
    Character(usize),
    /// The data should have this length.
    Length(usize),
    /// A constant, length or checksum is wrong.
    Part(&'static Part),
}

impl Flaw {
    pub fn is_checksum(self) -> bool {
        matches!(self, Self::Part(Part { duty: Duty::Checksum(_), .. }))
    }
}

#[inline(always)]
fn is_text(byte: u8) -> bool {
    byte >= b' ' || matches!(byte, b'\t' | b'\r' | b'\n')
}

impl Length {
    #[inline(always)]
    fn data_len(self, reading: Reading<'_>) -> Option<usize> {
        let Reading::Whole(count) = reading else { return None };
        count.checked_mul(self.unit)?.checked_sub(self.excess)?.try_into().ok()
    }
}

impl Shape {
    /// Finds the end by the shape alone. Where the message decides, the frame takes all the bytes.
    #[inline(always)]
    pub(super) fn cut(&self, plain: Plain<'_>) -> Cut {
        if let Some(verdict) = self.judge_head(plain) {
            return verdict;
        }
        let rest = plain.bytes.len().checked_sub(self.head_len + self.tail_len);
        match (self.extent, plain.end) {
            (_, End::Terminated) => match (self.extent, rest) {
                (_, None) => Cut::Foreign,
                (Extent::Fixed(expected), Some(data_len)) if data_len != expected => {
                    Cut::Broken { len: plain.wire.len(), data_len, flaw: Flaw::Length(expected) }
                }
                (_, Some(data_len)) => self.verify(plain, data_len),
            },
            _ if self.transform.is_some_and(|it| !it.terminator.is_empty()) => self.short(plain),
            (Extent::Fixed(data_len), _) => self.cut_at(plain, data_len),
            (Extent::Counted(part, length), _) => {
                match length.data_len(part.field.read(&plain.bytes[part.span(0)])) {
                    Some(data_len) if data_len <= self.max_data_len => self.cut_at(plain, data_len),
                    _ => Cut::Foreign,
                }
            }
            (Extent::Terminated(part, terminator), _) => self.cut_by(plain, part, terminator),
            (Extent::ByMessage, _) => self.cut_at(plain, rest.unwrap_or(0)),
        }
    }

    /// `None` if the whole head is there, with the shape's constants.
    #[inline(always)]
    pub(super) fn judge_head(&self, plain: Plain<'_>) -> Option<Cut> {
        for mark in self.marks {
            let is_as_marked = match (plain.bytes.get(mark.span(0)), mark.field.constant) {
                (Some(bytes), Some(constant)) => mark.field.has(constant, bytes),
                (None, Some(Constant::Bytes(choices))) => {
                    let seen = plain.bytes.get(mark.start.offset..).unwrap_or_default();
                    choices.iter().any(|choice| choice.starts_with(seen))
                }
                _ => true,
            };
            if !is_as_marked {
                return Some(Cut::Foreign);
            }
        }
        (plain.bytes.len() < self.head_len).then(|| self.short(plain))
    }

    /// The bytes end before the frame does.
    pub(super) fn short(&self, plain: Plain<'_>) -> Cut {
        let (len, data_len) = (plain.wire.len(), plain.bytes.len().saturating_sub(self.head_len));
        match plain.end {
            End::Open => Cut::Incomplete,
            End::Terminated => Cut::Foreign,
            _ if data_len > self.max_data_len + self.tail_len => Cut::Foreign,
            End::Closed => Cut::Broken { len, data_len, flaw: Flaw::CutOff },
            End::Invalid => Cut::Broken { len, data_len, flaw: Flaw::Stuffing },
        }
    }

    #[inline(always)]
    pub(super) fn cut_at(&self, plain: Plain<'_>, data_len: usize) -> Cut {
        if let Some(part) = self.first_wrong(self.head_checks, plain, data_len) {
            let len = Locator::new(self, plain).span(0..self.head_len).end;
            return Cut::Broken { len, data_len: 0, flaw: Flaw::Part(part) };
        }
        match plain.bytes.len() < self.head_len + data_len + self.tail_len {
            true => self.short(plain),
            false => self.verify(plain, data_len),
        }
    }

    #[inline(always)]
    fn cut_by(&self, plain: Plain<'_>, part: &Part, terminator: &[u8]) -> Cut {
        let from = part.start.offset;
        // A checksum before the terminator may have its value, and so may binary data.
        let may_hide = |first: usize| match self.is_text {
            _ if !self.has_checksum => first,
            true => first + from - self.head_len,
            false => self.max_data_len,
        };
        let (mut data_len, mut most, mut broken) = (0, self.max_data_len, None);
        for _ in 0..MAX_TERMINATORS {
            let limit = from + most + terminator.len();
            let window = plain.bytes.get(from + data_len..limit.min(plain.bytes.len()));
            let Some(skipped) = find(window.unwrap_or_default(), terminator) else {
                return match broken {
                    _ if plain.bytes.len() >= limit => broken.unwrap_or(Cut::Foreign),
                    Some(broken) if plain.end != End::Open => broken,
                    _ => self.short(plain),
                };
            };
            data_len += skipped;
            match self.cut_at(plain, data_len) {
                Cut::Whole { len, data_len, .. } => {
                    return Cut::Whole { len, data_len, is_doubtful: broken.is_some() };
                }
                cut @ Cut::Broken { .. } if broken.is_none() => {
                    broken = Some(cut);
                    most = may_hide(data_len).min(most);
                }
                Cut::Broken { .. } => {}
                other => return other,
            }
            data_len += 1;
            if data_len > most {
                break;
            }
        }
        broken.unwrap_or(Cut::Foreign)
    }

    /// All its bytes are there.
    #[inline(always)]
    fn verify(&self, plain: Plain<'_>, data_len: usize) -> Cut {
        let plain_len = self.head_len + data_len + self.tail_len;
        let len = match plain.end {
            _ if self.transform.is_none() => plain_len,
            End::Terminated => plain.wire.len(),
            _ => Locator::new(self, plain).span(0..plain_len).end,
        };
        let data = &plain.bytes[self.head_len..][..data_len];
        let stray = self.is_text.then(|| data.iter().position(|&byte| !is_text(byte))).flatten();
        let early = if plain.end == End::Terminated { self.head_checks } else { &[] };
        let flaw = if let Some(at) = stray {
            Flaw::Character(self.head_len + at)
        } else if let Some(part) = self.first_wrong(early, plain, data_len) {
            Flaw::Part(part)
        } else if let Some(part) = self.first_wrong(self.checks, plain, data_len) {
            Flaw::Part(part)
        } else {
            return Cut::Whole { len, data_len, is_doubtful: false };
        };
        Cut::Broken { len, data_len, flaw }
    }

    #[inline(always)]
    #[expect(
        clippy::manual_find,
        reason = "`find` is not inlined, which costs a quarter of framing"
    )]
    fn first_wrong(
        &self,
        parts: &'static [Part],
        plain: Plain<'_>,
        data_len: usize,
    ) -> Option<&'static Part> {
        for part in parts {
            if !self.holds(part, plain, data_len) {
                return Some(part);
            }
        }
        None
    }

    #[inline(always)]
    fn holds(&self, part: &Part, plain: Plain<'_>, data_len: usize) -> bool {
        let (field, bytes) = (part.field, &plain.bytes[part.span(data_len)]);
        match part.duty {
            Duty::Plain => field.constant.is_none_or(|constant| field.has(constant, bytes)),
            Duty::Length(length) => length.data_len(field.read(bytes)) == Some(data_len),
            Duty::Checksum(checksum) => match field.read(bytes) {
                Reading::Whole(sent) => sent as u64 == self.sum(checksum, plain, data_len),
                Reading::Large(sent) => sent == self.sum(checksum, plain, data_len),
                _ => false,
            },
        }
    }

    #[inline(always)]
    pub(super) fn sum(&self, checksum: &Checksum, plain: Plain<'_>, data_len: usize) -> u64 {
        let span = checksum.from.at(data_len)..checksum.to.at(data_len);
        match checksum.is_of_wire {
            true => checksum.of(&plain.wire[Locator::new(self, plain).span(span)]),
            false => checksum.of_frame(plain.bytes, data_len),
        }
    }
}

/// The first place of a short, non-empty `needle`.
#[inline(always)]
pub(super) fn find(bytes: &[u8], needle: &[u8]) -> Option<usize> {
    match *needle {
        // Most data is so short that setting up a vector search would cost more.
        [byte] => {
            let (near, far) = bytes.split_at(bytes.len().min(8));
            let at = near.iter().position(|&it| it == byte);
            at.or_else(|| Some(near.len() + memchr::memchr(byte, far)?))
        }
        _ => memchr::memchr_iter(needle[0], bytes).find(|&at| bytes[at..].starts_with(needle)),
    }
}
