//! Finds the shape and the message of a whole frame.

use super::cut::{Cut, Flaw};
use super::stuffing::{Plain, Scratch};
use super::walk::Fit;
use super::{Form, Message, Reading, Shape, Spec};
use crate::Direction;
use crate::history::History;
use crate::protocol::Turn;
use crate::text::set_bits;

/// What is known of a frame before it is read.
#[derive(Clone, Copy)]
pub(super) struct Situation {
    /// The side that is due to speak, or `Unknown`.
    due: Direction,
    /// The frame came on that side's own wire.
    is_sure: bool,
    /// The index of the request that waits for its reply.
    asked: Option<usize>,
}

impl Situation {
    #[inline(always)]
    pub fn new(turn: Turn, asked: Option<usize>) -> Self {
        match turn {
            Turn::Wire(due) => Self { due, is_sure: due != Direction::Unknown, asked },
            Turn::Due(due) => Self { due, is_sure: false, asked },
        }
    }

    #[inline(always)]
    pub fn on_wire(history: &History) -> Self {
        let asked = Message::index_in(&history.asked);
        let turn = match history.wire {
            Direction::Unknown if asked.is_some() => Turn::Due(Direction::Device),
            Direction::Unknown => Turn::Due(Direction::Host),
            wire => Turn::Wire(wire),
        };
        Self::new(turn, asked)
    }

    #[inline(always)]
    pub fn is_due(self, sender: Direction) -> bool {
        sender == self.due || sender == Direction::Unknown
    }

    #[inline(always)]
    pub fn is_awaited(self, spec: &Spec, reply: &Message) -> bool {
        let request = self.asked.and_then(|index| spec.messages.get(index));
        request.is_some_and(|request| request.replies.contains(&reply.index))
    }
}

/// How well a message explains a frame. The fields are in the order of their weight.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    fits_on_own_wire: bool,
    fits: bool,
    is_named: bool,
    evidence: u16,
    is_awaited: bool,
    is_expected: bool,
    is_due: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    pub form: Option<&'static Form>,
    merit: Merit,
}

impl Choice {
    pub fn fits(self) -> bool {
        self.merit.fits
    }
}

/// A frame, and all that has been found out about it.
pub(super) struct Opened<'a> {
    pub shape: &'static Shape,
    pub plain: Plain<'a>,
    pub data_len: usize,
    pub flaw: Option<Flaw>,
    /// It does not even start as its shape does.
    pub is_foreign: bool,
    pub choice: Choice,
    pub sender: Direction,
    /// The broadcast and wildcard addresses, which need not lie in the range of devices.
    pub common_addresses: [Option<u32>; 2],
}

/// What a frame is.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    pub shape: &'static Shape,
    pub message: Option<&'static Message>,
    /// Its data has the form of its message.
    pub fits: bool,
    pub is_valid: bool,
    /// All of it holds but for a checksum.
    pub has_bad_checksum: bool,
    pub address: Option<u32>,
}

impl Opened<'_> {
    #[inline(always)]
    pub fn message(&self) -> Option<&'static Message> {
        self.choice.form.map(|form| form.message)
    }

    #[inline(always)]
    pub fn data(&self) -> &[u8] {
        self.plain
            .bytes
            .get(self.shape.head_len..self.shape.head_len + self.data_len)
            .unwrap_or(&[])
    }

    #[inline(always)]
    pub fn address(&self) -> Option<u32> {
        let part = self.shape.address.filter(|_| !self.is_foreign)?;
        match part.field.read(self.plain.bytes.get(part.span(self.data_len))?) {
            Reading::Whole(address) => address.try_into().ok(),
            _ => None,
        }
    }

    pub fn identity(&self) -> Identity {
        Identity {
            shape: self.shape,
            message: self.message(),
            fits: self.choice.fits(),
            is_valid: self.flaw.is_none(),
            has_bad_checksum: self.flaw.is_some_and(Flaw::is_checksum),
            address: self.address(),
        }
    }
}

impl Form {
    /// The head is whole.
    #[inline(always)]
    pub(super) fn has_head_of(&self, plain: &[u8]) -> bool {
        self.conditions
            .iter()
            .all(|(part, constant)| part.field.has(*constant, &plain[part.span(0)]))
    }
}

impl Spec {
    /// Any bytes are safe to pass. `is_valid` says that the framer has checked them.
    #[inline(always)]
    pub(super) fn open<'a>(
        &self,
        frame: &'a [u8],
        situation: Situation,
        is_valid: bool,
        scratch: &'a mut Scratch,
    ) -> Opened<'a> {
        let shapes = frame.first().map_or(0, |&first| self.starts[usize::from(first)]);
        let is_sole = shapes.is_power_of_two();
        let shape = match is_sole {
            true => &self.shapes[shapes.trailing_zeros() as usize],
            false => self.best_shape(shapes, frame, situation, scratch),
        };
        self.open_as(shape, frame, situation, is_valid && is_sole, scratch)
    }

    #[inline(never)]
    fn best_shape(
        &self,
        shapes: u64,
        frame: &[u8],
        situation: Situation,
        scratch: &mut Scratch,
    ) -> &'static Shape {
        let rank = |&index: &u32| {
            let shape = &self.shapes[index as usize];
            let it = self.open_as(shape, frame, situation, false, scratch);
            let (is_valid, is_whole) = (it.flaw.is_none(), it.flaw.is_none_or(Flaw::is_checksum));
            let (is_due, merit) = (situation.is_due(shape.sender), it.choice.merit);
            (!it.is_foreign, is_valid, is_whole, merit, is_due, shape.evidence, !index)
        };
        &self.shapes[set_bits(shapes).max_by_key(rank).unwrap_or(0) as usize]
    }

    #[inline(always)]
    pub(super) fn open_as<'a>(
        &self,
        shape: &'static Shape,
        frame: &'a [u8],
        situation: Situation,
        is_valid: bool,
        scratch: &'a mut Scratch,
    ) -> Opened<'a> {
        let plain = shape.plain(frame, true, scratch);
        let rest = plain.bytes.len().checked_sub(shape.head_len + shape.tail_len);
        let (data_len, flaw, is_foreign) = match rest.filter(|_| is_valid) {
            Some(data_len) => (data_len, None, false),
            None => match shape.cut(plain) {
                Cut::Whole { len, data_len, .. } if len == frame.len() => (data_len, None, false),
                Cut::Whole { data_len, .. } => {
                    (rest.unwrap_or(0), Some(Flaw::Length(data_len)), false)
                }
                Cut::Broken { len, data_len, flaw }
                    if len == frame.len() || !flaw.is_checksum() =>
                {
                    (data_len, Some(flaw), false)
                }
                Cut::Broken { data_len, .. } => {
                    (rest.unwrap_or(0), Some(Flaw::Length(data_len)), false)
                }
                Cut::Foreign | Cut::Incomplete => (0, Some(Flaw::CutOff), true),
            },
        };
        let choice = match is_foreign || plain.bytes.len() < shape.head_len {
            true => Choice::default(),
            false => self.choose(shape, plain.bytes, data_len, situation),
        };
        let is_overruled = |form: &Form| situation.is_sure && form.message.sender != situation.due;
        let is_unsure = flaw.is_some() && choice.form.is_some_and(is_overruled);
        let choice = if is_unsure { Choice::default() } else { choice };
        let sender = match (choice.form, shape.sender) {
            (Some(form), _) => form.message.sender,
            (None, Direction::Unknown) if situation.is_sure => situation.due,
            (None, sender) => sender,
        };
        let common_addresses = [self.dialogue.broadcast, self.dialogue.wildcard];
        Opened { shape, plain, data_len, flaw, is_foreign, choice, sender, common_addresses }
    }

    /// The message that explains a frame best. The head and `data_len` bytes are there.
    #[inline(always)]
    pub(super) fn choose(
        &self,
        shape: &'static Shape,
        plain: &[u8],
        data_len: usize,
        situation: Situation,
    ) -> Choice {
        let start = match plain.first_chunk() {
            Some(&start) => u64::from_le_bytes(start),
            None => plain.iter().rev().fold(0, |start, &byte| start << 8 | u64::from(byte)),
        };
        let data = &plain[shape.head_len..][..data_len];
        let mut best = Choice::default();
        for form in shape.forms {
            if start & form.mask != form.masked
                || !(form.is_settled_by_mask || form.has_head_of(plain))
            {
                continue;
            }
            let message = form.message;
            let is_due = message.sender == situation.due;
            // Only constants can overrule the wire that a frame came on.
            if situation.is_sure && !is_due && form.evidence == 0 {
                continue;
            }
            let Some(fits) = fits(message, data, shape.is_text) else { continue };
            // Without a constant, only the fit says that it is this message.
            if !fits && (form.evidence == 0 || situation.is_sure && !is_due) {
                continue;
            }
            let is_awaited = situation.is_awaited(self, message);
            // A new request is likelier than a reply to some other request than the one that waits.
            let is_expected = situation.asked.is_none()
                || situation.is_sure
                || message.sender == Direction::Host
                || message.is_refusal
                || message.is_unasked;
            let merit = Merit {
                fits_on_own_wire: fits && is_due && situation.is_sure,
                fits,
                is_named: true,
                evidence: form.evidence,
                is_awaited,
                is_expected,
                is_due,
            };
            if merit > best.merit {
                best = Choice { form: Some(form), merit };
            }
        }
        best
    }
}

/// `None` if the data is of another message.
#[inline(always)]
fn fits(message: &Message, data: &[u8], is_text: bool) -> Option<bool> {
    if let Some(len) = message.plain_len {
        return Some(len == data.len());
    }
    let is_one_word =
        || message.separator.is_empty() && message.fields.iter().all(|it| it.constant.is_some());
    match message.walk(data, &mut ()) {
        Fit::Takes(len) if len == data.len() => Some(true),
        // TARE is not T with a surplus.
        Fit::Takes(_) if is_text && is_one_word() => None,
        Fit::Takes(_) | Fit::Unreadable(_) | Fit::Short { is_sure: true, .. } => Some(false),
        Fit::Short { .. } | Fit::Other => None,
    }
}
