//! Undoes escaping, doubling, hex pairs and COBS.

use core::ops::Range;

use arrayvec::ArrayVec;

use super::Shape;
use crate::MAX_FRAME_LEN;
use crate::text::digit_value;

/// Room for the plain bytes of a frame that has stuffing. Any other frame is read in place.
pub(super) type Scratch = ArrayVec<u8, MAX_FRAME_LEN>;

/// A COBS block of this code is not followed by a zero.
const FULL_BLOCK: u8 = 0xFF;

#[derive(Clone, Copy, Debug)]
pub struct Transform {
    pub stuffing: Stuffing,
    /// How many bytes come before it starts.
    pub from: usize,
    /// The bytes that end it, and cannot occur inside it. With none, it runs to the frame's end.
    pub terminator: &'static [u8],
    /// How many bytes follow those.
    pub trailer_len: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Stuffing {
    /// Each pair is a byte, and what follows the prefix in its place. With `xor`, other bytes may
    /// be escaped as well.
    Escape {
        prefix: u8,
        codes: &'static [(u8, u8)],
        xor: Option<u8>,
    },
    Double(u8),
    Hex,
    Cobs,
}

/// Why the plain bytes end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    /// More may come.
    Open,
    /// No more will come.
    Closed,
    /// They are one whole frame.
    Terminated,
    /// The next bytes on the wire are no valid stuffing.
    Invalid,
}

/// Some bytes from the start of a frame on, with and without their stuffing.
#[derive(Clone, Copy)]
pub(super) struct Plain<'a> {
    pub bytes: &'a [u8],
    /// Those that gave `bytes`.
    pub wire: &'a [u8],
    pub end: End,
}

/// Gives the plain bytes one by one.
#[derive(Clone, Copy)]
struct Unstuffer<'a> {
    transform: &'a Transform,
    start: Option<u8>,
    wire: &'a [u8],
    at: usize,
    /// What is left of a COBS block, and whether a zero follows it.
    block_len: u8,
    owes_zero: bool,
}

impl<'a> Unstuffer<'a> {
    fn new(shape: &Shape, transform: &'a Transform, wire: &'a [u8]) -> Self {
        let (start, at) = (shape.start.first().copied(), transform.from.min(wire.len()));
        Self { transform, start, wire, at, block_len: 0, owes_zero: false }
    }

    #[inline(always)]
    fn next(&mut self) -> Result<u8, End> {
        loop {
            let (rest, terminator) = (&self.wire[self.at..], self.transform.terminator);
            let &first = rest.first().ok_or(End::Open)?;
            if terminator.first() == Some(&first) {
                if rest.starts_with(terminator) {
                    return Err(if self.block_len == 0 { End::Terminated } else { End::Invalid });
                } else if terminator.starts_with(rest) {
                    return Err(End::Open);
                }
            }
            let second = || rest.get(1).copied().ok_or(End::Open);
            let (byte, len) = match self.transform.stuffing {
                Stuffing::Escape { prefix, codes, xor } if first == prefix => {
                    let code = second()?;
                    let listed = codes.iter().find(|it| it.1 == code).map(|it| it.0);
                    (listed.or(xor.map(|xor| code ^ xor)).ok_or(End::Invalid)?, 2)
                }
                Stuffing::Escape { codes, .. }
                    if Some(first) == self.start && codes.iter().any(|it| it.0 == first) =>
                {
                    return Err(End::Invalid);
                }
                Stuffing::Double(doubled) if first == doubled => {
                    (Some(second()?).filter(|&it| it == doubled).ok_or(End::Invalid)?, 2)
                }
                Stuffing::Escape { .. } | Stuffing::Double(_) => (first, 1),
                Stuffing::Hex => {
                    let high = digit_value(first, 16).ok_or(End::Invalid)?;
                    (high << 4 | digit_value(second()?, 16).ok_or(End::Invalid)?, 2)
                }
                Stuffing::Cobs if first == 0 => return Err(End::Invalid),
                Stuffing::Cobs if self.block_len > 0 => {
                    self.block_len -= 1;
                    (first, 1)
                }
                Stuffing::Cobs => {
                    self.block_len = first - 1;
                    if !core::mem::replace(&mut self.owes_zero, first != FULL_BLOCK) {
                        self.at += 1;
                        continue;
                    }
                    (0, 1)
                }
            };
            self.at += len;
            return Ok(byte);
        }
    }
}

impl Shape {
    /// `last` says that no more will come.
    #[inline(always)]
    pub(super) fn plain<'a>(
        &self,
        wire: &'a [u8],
        last: bool,
        scratch: &'a mut Scratch,
    ) -> Plain<'a> {
        let open = if last || wire.len() >= MAX_FRAME_LEN { End::Closed } else { End::Open };
        let wire = &wire[..wire.len().min(MAX_FRAME_LEN)];
        match &self.transform {
            None => Plain { bytes: wire, wire, end: open },
            Some(transform) => self.unstuffed(transform, wire, open, scratch),
        }
    }

    fn unstuffed<'a>(
        &self,
        transform: &Transform,
        wire: &'a [u8],
        open: End,
        scratch: &'a mut Scratch,
    ) -> Plain<'a> {
        let mut source = Unstuffer::new(self, transform, wire);
        let most = self.head_len + self.max_data_len + self.tail_len;
        scratch.clear();
        scratch.extend(wire[..source.at].iter().copied());
        // No byte grows, so there is room.
        let end = loop {
            match source.next() {
                Ok(byte) => scratch.push(byte),
                Err(End::Open) => break open,
                Err(end) => break end,
            }
            if scratch.len() > most {
                break End::Closed;
            }
        };
        let whole_len = source.at + transform.terminator.len() + transform.trailer_len;
        match wire.get(source.at..whole_len) {
            Some(trailer) if end == End::Terminated => {
                scratch.extend(trailer.iter().copied());
                Plain { bytes: scratch, wire: &wire[..whole_len], end }
            }
            _ if end == End::Terminated || end == open && scratch.len() <= most => {
                Plain { bytes: scratch, wire, end: open }
            }
            _ => Plain { bytes: scratch, wire: &wire[..source.at], end },
        }
    }
}

/// Finds where plain bytes lie on the wire. Asked in rising order, it passes over a frame once.
pub(super) struct Locator<'a> {
    /// `None` if each plain byte has the same room.
    first: Option<Unstuffer<'a>>,
    /// A plain offset, and the state there.
    latest: Option<(usize, Unstuffer<'a>)>,
    plain_len: usize,
    /// With no stuffing: where the first byte lies, and how much room each takes.
    origin: usize,
    step: usize,
}

impl<'a> Locator<'a> {
    #[inline(always)]
    pub fn new(shape: &'a Shape, plain: Plain<'a>) -> Self {
        let is_shorter = plain.bytes.len() != plain.wire.len();
        let transform = shape.transform.as_ref().filter(|_| is_shorter);
        let first = transform.map(|transform| Unstuffer::new(shape, transform, plain.wire));
        Self { first, plain_len: plain.bytes.len(), ..Self::even(0, 1) }
    }

    #[inline(always)]
    pub fn even(origin: usize, step: usize) -> Self {
        Self { first: None, latest: None, plain_len: 0, origin, step }
    }

    #[inline(always)]
    pub fn span(&mut self, Range { start, end }: Range<usize>) -> Range<usize> {
        match &self.first {
            None => self.origin + self.step * start..self.origin + self.step * end,
            Some(first) => self.stuffed_span(*first, start..end),
        }
    }

    fn stuffed_span(&mut self, first: Unstuffer<'a>, span: Range<usize>) -> Range<usize> {
        let earlier = self.latest.filter(|&(offset, _)| offset <= span.start);
        let (mut offset, mut source) = earlier.unwrap_or((first.at, first));
        let mut seek = |wanted: usize| {
            while offset < wanted && source.next().is_ok() {
                offset += 1;
            }
            let at = match wanted {
                _ if wanted <= first.at => wanted,
                _ if wanted == offset => source.at,
                // It lies past the stuffing.
                _ => source.wire.len() - self.plain_len.saturating_sub(wanted),
            };
            (at, (offset, source))
        };
        let ((start, state), (end, _)) = (seek(span.start), seek(span.end));
        self.latest = Some(state);
        start..end
    }
}
