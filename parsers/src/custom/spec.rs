//! A description as plain data. The loader checks it, so the interpreter need not.

use core::ops::{Range, RangeInclusive};
use core::time::Duration;

use super::{Checksum, Constant, Field, Transform};
use crate::history::Memo;
use crate::{Direction, Info, Setting};

/// The name of a frame that fits no message.
pub const UNKNOWN: &str = "unknown";
/// [`Spec::starts`] has a bit for each.
pub const MAX_SHAPES: usize = 64;
/// How many fields of one message can hold the size of another.
pub const MAX_COUNTERS: usize = 8;

#[derive(Debug)]
pub struct Spec {
    pub info: Info,
    pub shapes: &'static [Shape],
    pub messages: &'static [Message],
    pub dialogue: Dialogue,
    /// For each byte, the shapes that can start with it.
    pub starts: [u64; 256],
    /// Where a frame ends can depend on whose turn it is.
    pub frames_by_turn: bool,
    /// Some replies look alike, so that only their requests tell them apart.
    pub names_replies_by_request: bool,
}

impl Spec {
    /// Facts for the loader to fill in: those of the protocol that is extended, or blank ones.
    pub fn info_like(base: Option<&Info>) -> Info {
        base.map_or(Info::USUAL, |base| Info { ..*base })
    }

    pub fn address_setting(values: &'static str) -> Setting {
        Setting { key: "address", values }
    }

    pub fn message(&self, name: &str) -> Option<&'static Message> {
        self.messages.iter().find(|message| message.name == name)
    }

    /// The fields that make one frame of a message differ from the next: those of its data, and
    /// those of its shape that neither name the message, nor address it, nor come back in a reply.
    pub fn fields_of(&self, message: &Message) -> impl Iterator<Item = &'static Field> + use<> {
        let (shape, data) = (self.forms_of(message).next(), message.fields);
        let of_shape = shape.into_iter().flat_map(|(shape, form)| {
            shape.value_fields().filter(|field| !field.is_echoed && form.condition(field).is_none())
        });
        of_shape.chain(data.iter().flat_map(Field::leaves).filter(|field| !field.name.is_empty()))
    }

    /// The shapes that a message can have, each with what marks the message there.
    pub fn forms_of(
        &self,
        message: &Message,
    ) -> impl Iterator<Item = (&'static Shape, &'static Form)> + use<> {
        let index = message.index;
        self.shapes.iter().filter_map(move |shape| {
            Some((shape, shape.forms.iter().find(|form| form.message.index == index)?))
        })
    }
}

#[derive(Clone, Debug)]
pub struct Dialogue {
    /// The device's usual address, and those that it can have.
    pub address: Option<u32>,
    pub addresses: RangeInclusive<u32>,
    /// Every device obeys this address, and none answers.
    pub broadcast: Option<u32>,
    /// Every device answers this address.
    pub wildcard: Option<u32>,
    /// The shortest time limit of any request.
    pub shortest_limit: Option<Duration>,
    /// The silence that the host must keep after a request.
    pub rest: Duration,
    pub is_full_duplex: bool,
    /// The request that shows whether the device still answers.
    pub probe: Option<usize>,
    /// The request that makes the device safe.
    pub safe_state: Option<usize>,
}

impl Dialogue {
    /// The tracker gives a request up after a second, unless the request has extra time.
    pub(super) fn usual_limit(&self) -> Option<Duration> {
        self.shortest_limit.map(|limit| limit.min(Duration::from_millis(500)))
    }
}

#[derive(Debug)]
pub struct Shape {
    pub name: &'static str,
    /// `Unknown` if either side may send it.
    pub sender: Direction,
    /// All but the data, in order.
    pub parts: &'static [Part],
    /// The constants of the head. Bytes that lack one are not of this shape.
    pub marks: &'static [Part],
    /// The lengths and checksums that the head alone settles.
    pub head_checks: &'static [Part],
    /// The other lengths, constants and checksums.
    pub checks: &'static [Part],
    pub address: Option<&'static Part>,
    /// The start bytes, if it has any.
    pub start: &'static [u8],
    pub head_len: usize,
    pub tail_len: usize,
    pub extent: Extent,
    pub max_data_len: usize,
    /// The data has no control characters but tabs and line ends.
    pub is_text: bool,
    pub transform: Option<Transform>,
    pub has_checksum: bool,
    /// How many bits of a frame must be just so. Random bytes seldom pass many.
    pub evidence: u16,
    pub forms: &'static [Form],
}

impl Shape {
    /// The fields of its head and tail that hold values.
    pub fn value_fields(&self) -> impl Iterator<Item = &'static Field> + use<> {
        let parts = self.parts.iter().filter(|part| matches!(part.duty, Duty::Plain));
        parts.map(|part| part.field).filter(|it| !it.name.is_empty() && it.constant.is_none())
    }
}

/// How the length of the data is found.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    Fixed(usize),
    Counted(&'static Part, Length),
    /// This part is a constant that ends the data.
    Terminated(&'static Part, &'static [u8]),
    ByMessage,
}

/// A place in the plain bytes of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    /// As if there were no data.
    pub offset: usize,
    pub is_after_data: bool,
}

impl Edge {
    #[inline(always)]
    pub fn at(self, data_len: usize) -> usize {
        self.offset + if self.is_after_data { data_len } else { 0 }
    }
}

/// A field of a head or a tail.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    pub start: Edge,
    pub len: usize,
    pub field: &'static Field,
    pub duty: Duty,
}

impl Part {
    #[inline(always)]
    pub fn span(&self, data_len: usize) -> Range<usize> {
        let start = self.start.at(data_len);
        start..start + self.len
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Duty {
    /// It holds a value, or its field's constant.
    Plain,
    Length(Length),
    Checksum(&'static Checksum),
}

/// The field, times `unit`, is the data's length plus `excess`.
#[derive(Clone, Copy, Debug)]
pub struct Length {
    pub excess: i64,
    pub unit: i64,
}

#[derive(Debug)]
pub struct Form {
    pub message: &'static Message,
    /// What the head must hold.
    pub conditions: &'static [(Part, Constant)],
    /// A quick test that rules most frames out: the first eight bytes, lowest first, under a mask.
    pub mask: u64,
    pub masked: u64,
    /// That test covers all the conditions.
    pub is_settled_by_mask: bool,
    /// How many bits its constants fix. Where several messages fit, the highest wins.
    pub evidence: u16,
}

impl Form {
    /// What it demands of a field of the head.
    pub fn condition(&self, field: &Field) -> Option<Constant> {
        let found = self.conditions.iter().find(|(part, _)| core::ptr::eq(part.field, field));
        found.map(|&(_, constant)| constant)
    }
}

#[derive(Debug)]
pub struct Message {
    pub name: &'static str,
    /// Its place in [`Spec::messages`].
    pub index: usize,
    pub sender: Direction,
    pub fields: &'static [Field],
    /// What stands between its fields, if anything.
    pub separator: &'static [u8],
    /// The length of its data, if any bytes of that length will do.
    pub plain_len: Option<usize>,
    /// The messages that may answer it.
    pub replies: &'static [usize],
    /// Those of the protocol that the description extends.
    pub base_replies: &'static [&'static str],
    pub may_be_silent: bool,
    /// The message that comes before the reply.
    pub ack: Option<usize>,
    /// It is the `ack` of some request.
    pub is_ack: bool,
    pub reply_within: Option<Duration>,
    /// A request and its replies share one.
    pub topic: Option<u8>,
    pub is_harmless: bool,
    /// No test may send it, even with the user's consent to actuate.
    pub is_dangerous: bool,
    pub is_refusal: bool,
    pub is_unasked: bool,
    /// How often it comes unasked.
    pub every: Option<Duration>,
    /// The fields of its first example, which stand in for values that nobody gives.
    pub example: &'static [(&'static str, &'static str)],
}

/// No request of a built-in protocol leaves a memo that starts so.
const MEMO_TAG: u8 = 0xFF;

impl Message {
    /// Whether the device may send it without settling a request.
    pub fn is_report(&self) -> bool {
        self.is_unasked || self.is_ack
    }

    pub fn is_answered(&self) -> bool {
        !self.replies.is_empty() || !self.base_replies.is_empty()
    }

    /// Whether a user who sends it must give this field. A value that moves something
    /// is never made up.
    pub fn needs(&self, field: &Field) -> bool {
        let is_known = field.default.is_some()
            || field.constant.is_some()
            || field.counter.is_some()
            || field.is_optional;
        self.sender == Direction::Host && !self.is_harmless && !field.name.is_empty() && !is_known
    }

    pub(super) fn memo(&self) -> Memo {
        let [high, low] = (self.index as u16).to_be_bytes();
        Memo::of(&[MEMO_TAG, MEMO_TAG, high, low])
    }

    #[inline]
    pub(super) fn index_in(memo: &Memo) -> Option<usize> {
        match *memo.bytes() {
            [MEMO_TAG, MEMO_TAG, high, low] => Some(u16::from_be_bytes([high, low]).into()),
            _ => None,
        }
    }
}
