//! Messages from their names and fields.

use linetap_parsers::custom::{Coding, Custom, Field, Message, Spec};
use linetap_parsers::{AnyProtocol, Direction, Radix};

use super::encode::{Draft, write};
use super::values::Values;
use super::{Described, is_one_valid_frame};
use crate::error::{Error, error};
use crate::message::{Compose, Fields, hex};

impl Compose for Custom {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(self)
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let message =
            self.spec.message(name).ok_or_else(|| error!("there is no message {name:?}"))?;
        compose(self, message, fields)
    }
}

pub(super) fn forms(device: &dyn Described) -> Vec<(&'static str, String)> {
    let usage = |message: &'static Message| {
        let draft = Draft::of(device.spec(), message);
        let is_free = |it: &&Field| {
            it.constant.or(draft.form.condition(it)).is_none()
                && it.counter.is_none()
                && it.name != "address"
        };
        let words = draft.fields().filter(is_free).map(|field| {
            let word = format!("{}={}", field.name, kind_of(field));
            if message.needs(field) && !field.is_echoed { word } else { format!("[{word}]") }
        });
        let has_address = draft.shape.address.is_some() || device.base_protocol().is_some();
        let address = device.own_address().filter(|_| has_address).map(|_| match device.radix() {
            Radix::Hex => "[address=HEX]".into(),
            Radix::Decimal => "[address=N]".into(),
        });
        Vec::from_iter(words.chain(address)).join(" ")
    };
    device.spec().messages.iter().map(|message| (message.name, usage(message))).collect()
}

/// What a field takes, as help shows it.
fn kind_of(field: &Field) -> String {
    match (&field.range, field.coding) {
        _ if !field.names.is_empty() => Vec::from_iter(field.names.iter().map(|it| it.1)).join("|"),
        _ if field.is_flag => "true|false".into(),
        _ if field.is_shown_in_hex => "HEX".into(),
        (Some(range), _) => format!("{}..{}", range.start(), range.end()),
        (None, Coding::Text) => "TEXT".into(),
        (None, Coding::Bytes) => "HEX".into(),
        (None, _) => "N".into(),
    }
}

pub(super) fn compose(
    device: &dyn Described,
    message: &'static Message,
    fields: &mut Fields,
) -> Result<Vec<u8>, Error> {
    let mut given = Values::default();
    let own = Draft::of(device.spec(), message).fields();
    for name in own.map(|field| field.name).chain(device.own_address().map(|_| "address")) {
        given.0.entry(name).or_default().extend(fields.all(name));
    }
    let is_missing = |field: &&Field| message.needs(field) && given.get(field.name).is_empty();
    if let Some(field) = device.spec().fields_of(message).find(is_missing) {
        return Err(error!("the field {} is missing", field.name));
    }
    checked_frame(device, message, &given)
}

/// A value can hold a terminator or a separator, and so make the frame another one.
fn checked_frame(
    device: &dyn Described,
    message: &'static Message,
    given: &Values,
) -> Result<Vec<u8>, Error> {
    let frame = device.frame_with(message, given)?;
    let is_whole = is_one_valid_frame(device, message.sender, &frame);
    let fits = device.identity(&frame, message.sender).is_some_and(|it| it.fits);
    // Only its request tells where such a reply ends.
    let needs_request = message.sender == Direction::Device && device.spec().frames_by_turn;
    match fits && (is_whole || needs_request) {
        true => Ok(frame),
        false => Err(error!("its frame, {}, would not read back as {}", hex(&frame), message.name)),
    }
}

/// The command and data of a message that is added to a built-in protocol.
pub fn content_of(spec: &Spec, message: &Message) -> Result<Vec<u8>, Error> {
    Draft::of(spec, message).plain(None)
}

/// Fails if a field cannot take this value.
pub fn check_value(field: &Field, text: &str) -> Result<(), Error> {
    write(field, text, &[]).map(drop)
}

/// Fails if the emulator or a test could not build this message of a description.
pub fn check_encodable(protocol: &AnyProtocol, message: &'static Message) -> Result<(), Error> {
    match protocol {
        AnyProtocol::Custom(device) => checked_frame(device, message, &Values::default()).map(drop),
        AnyProtocol::Extended(device) => {
            checked_frame(device, message, &Values::default()).map(drop)
        }
        _ => Ok(()),
    }
}
