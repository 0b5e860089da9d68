//! Messages from their names and fields.

use linetap_parsers::nd48::{Attributes, Message, Nd48};

use super::padding;
use crate::error::{Error, error};
use crate::message::{Compose, Fields, encode, forms, needed};

impl Compose for Nd48 {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[
            (
                "data",
                "data=TEXT [address=HEX] [points=3,5] [blink=true] [brightness=100] [blank=true] [before=TEXT] [after=TEXT]",
            ),
            (
                "configuration",
                "[address=HEX] [points=3,5] [blink=true] [brightness=100] [blank=true] [before=TEXT] [after=TEXT]",
            ),
        ])
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let data = fields.text("data")?;
        let data = if name == "data" { needed("data", data)? } else { Vec::new() };
        let before = fields.text("before")?.unwrap_or_else(|| padding(self, self.ignored_before));
        let after = fields.text("after")?.unwrap_or_else(|| padding(self, self.ignored_after));

        let mut message =
            Message { before: &before, data: &data, after: &after, ..Message::default() };
        if self.address.is_some() {
            message.address = fields.code("address")?.or(self.address);
        }
        if self.has_points {
            let bit = |digit: u8| 1_u8.checked_shl(u32::from(digit).wrapping_sub(1));
            let bits = fields
                .numbers("points")?
                .into_iter()
                .try_fold(0, |bits, digit| Some(bits | bit(digit)?));
            message.points = Some(bits.ok_or_else(|| error!("points count from 1 to 8"))?);
        }
        if self.has_attributes {
            let dimming = fields.take("brightness", "100, 75, 50 or 25", |value| {
                ["100", "75", "50", "25"].iter().position(|&it| it == value)
            })?;
            let (blink, blank) = (u8::from(fields.flag("blink")?), u8::from(fields.flag("blank")?));
            message.attributes =
                Some(Attributes(blink | (dimming.unwrap_or(0) as u8) << 1 | blank << 6));
        }
        // What is left has no place in this layout.
        for (key, setting) in [
            ("address", "fc01=HEX"),
            ("points", "fc07=on"),
            ("blink", "fc08=on"),
            ("brightness", "fc08=on"),
            ("blank", "fc08=on"),
        ] {
            if fields.text(key)?.is_some() {
                return Err(error!("frames carry the field {key} only with the setting {setting}"));
            }
        }
        encode(self, &message)
    }
}
