//! A built-in protocol, with the commands that a vendor has added.

use super::describe::located;
use super::envelope::{BuiltIn, Content};
use super::identify::{Opened, Situation};
use super::stuffing::{Locator, Scratch};
use super::{Identity, Message, Spec};
use crate::describe::Describer;
use crate::history::{History, Memo};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::{Description, Direction, Info, Protocol, Radix, SettingError, Value};

/// The base cuts the frames. The one shape of `spec` is that of their content.
#[derive(Clone, Debug)]
pub struct Extended {
    pub base: BuiltIn,
    pub spec: &'static Spec,
}

impl Extended {
    /// What one whole frame is, if it is valid and one of the added messages.
    pub fn identify(
        &self,
        frame: &[u8],
        sender: Direction,
        asked: Option<&Message>,
    ) -> Option<Identity> {
        self.if_added(frame, Turn::Wire(sender), asked.map(|it| it.index), |content, opened| {
            let address = content.address.as_ref().map(|&(address, _)| address.into());
            Identity { address, ..opened.identity() }
        })
    }

    /// In Modbus RTU only the function gives a frame's length, so the description is asked first.
    fn rtu_lens(&self, bytes: &[u8]) -> impl Iterator<Item = usize> {
        const ADDRESS_FUNCTION_AND_CRC: usize = 4;
        let is_rtu = matches!(&self.base, BuiltIn::Modbus(slave) if !slave.is_ascii());
        let function = bytes.get(1..2).filter(|_| is_rtu);
        let forms = self.spec.shapes[0]
            .forms
            .iter()
            .filter(move |it| function.is_some_and(|code| it.has_head_of(code)));
        forms.filter_map(|form| Some(form.message.plain_len? + ADDRESS_FUNCTION_AND_CRC))
    }

    fn if_added<T>(
        &self,
        frame: &[u8],
        turn: Turn,
        asked: Option<usize>,
        then: impl FnOnce(&Content<'_>, &Opened<'_>) -> T,
    ) -> Option<T> {
        let (for_content, unused) = (&mut Scratch::new(), &mut Scratch::new());
        let content = self.base.content(frame, for_content)?;
        let is_told = content.sender != Direction::Unknown;
        let situation =
            Situation::new(if is_told { Turn::Wire(content.sender) } else { turn }, asked);
        let opened =
            self.spec.open_as(&self.spec.shapes[0], content.bytes, situation, true, unused);
        let is_added = opened.message().is_some_and(|it| !is_told || it.sender == content.sender);
        is_added.then(|| then(&content, &opened))
    }

    fn describe_added(
        &self,
        frame: &[u8],
        sender: Direction,
        asked: Option<usize>,
        out: &mut dyn Description,
    ) -> Option<()> {
        self.if_added(frame, Turn::Wire(sender), asked, |content, opened| {
            let mut describer = Describer::new(out);
            let address_at = content.address.as_ref().map_or(content.at, |(_, span)| span.start);
            describer.envelope("start", frame, 0..address_at);
            if let Some((address, span)) = content.address.clone() {
                let is_code = self.info().radix == Radix::Hex
                    && self.info().fields[1].split(' ').any(|name| name == "address");
                let value =
                    if is_code { Value::Code(address) } else { Value::Number(address.into()) };
                describer.field("address", span, value);
            }
            located(opened, frame, Locator::even(content.at, content.step), out);
            let end = content.at + content.step * content.bytes.len();
            Describer::new(out).envelope("end", frame, end..frame.len());
        })
    }
}

/// The base must not read the memo of an added request.
fn for_base(asked: &Memo) -> &Memo {
    if Message::index_in(asked).is_some() { &Memo::NONE } else { asked }
}

impl Protocol for Extended {
    fn info(&self) -> &'static Info {
        &self.spec.info
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError> {
        self.base.set(key, value)
    }

    fn check_settings(&self) -> Result<(), SettingError> {
        self.base.check_settings()
    }

    fn describe(&self, frame: &[u8], sender: Direction, out: &mut dyn Description) {
        if self.describe_added(frame, sender, None, out).is_none() {
            self.base.describe(frame, sender, out);
        }
    }
}

impl Grammar for Extended {
    fn scan(&self, bytes: &[u8], place: Place, last: bool, history: &History) -> Scan {
        let fits = |frame| self.identify(frame, history.wire, None).is_some_and(|it| it.fits);
        if let Some(len) =
            self.rtu_lens(bytes).filter(|&len| bytes.get(..len).map_or(!last, fits)).min()
        {
            return if len <= bytes.len() { Scan::WellFormed(len) } else { Scan::Incomplete };
        }
        match self.base.scan(bytes, place, last, history) {
            Scan::Doubtful(len) if fits(&bytes[..len]) => Scan::WellFormed(len),
            other => other,
        }
    }

    fn note(&self, frame: &[u8], history: &mut History) {
        self.base.note(frame, history);
    }

    fn outline(&self, frame: &[u8], is_valid: bool, turn: Turn, asked: &Memo) -> Outline {
        let usual = self.base.outline(frame, is_valid, turn, for_base(asked));
        let added = self.if_added(frame, turn, Message::index_in(asked), |content, opened| {
            let mut outline = self.spec.outline(opened);
            outline.address = content.address.as_ref().map(|&(address, _)| address);
            if let Role::Request { reply, .. } = &mut outline.role {
                let is_broadcast = matches!(usual.role, Role::Request { reply: Expect::Never, .. });
                *reply = if is_broadcast { Expect::Never } else { *reply };
                outline.rest_after = usual.rest_after;
                outline.padding = usual.padding;
                outline.memo = opened.message().map_or(Memo::NONE, Message::memo);
            }
            outline
        });
        added.unwrap_or(usual)
    }

    fn describe_reply(&self, frame: &[u8], asked: &Memo, out: &mut dyn Description) {
        let index = Message::index_in(asked);
        match self.describe_added(frame, Direction::Device, index, out) {
            Some(()) => {}
            None if index.is_some() => self.base.describe(frame, Direction::Device, out),
            None => self.base.describe_reply(frame, asked, out),
        }
    }

    fn timing(&self) -> Timing {
        let names_replies_by_request = self.spec.names_replies_by_request;
        let usual = self.base.timing();
        Timing {
            names_replies_by_request,
            reads_replies_by_request: usual.reads_replies_by_request || names_replies_by_request,
            ..usual
        }
    }

    fn remember(&mut self, frame: &[u8], offset: u64) -> bool {
        self.base.remember(frame, offset)
    }

    fn forget(&mut self, refused: Option<u64>) {
        self.base.forget(refused);
    }
}
