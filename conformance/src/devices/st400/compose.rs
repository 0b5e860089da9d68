//! Messages from their names and fields.

use linetap_parsers::st400::{Area, Bitmap, Message, St400, Table, WheelSetup};

use crate::error::{Error, error};
use crate::message::{Compose, Fields, encode, forms, needed};

fn bitmap(fields: &mut Fields, key: &str) -> Result<Bitmap, Error> {
    Bitmap::of(fields.numbers(key)?.into_iter().map(u32::from))
        .ok_or_else(|| error!("{key} counts from 1 to at most 48"))
}

fn or_zero(fields: &mut Fields, key: &str) -> Result<u8, Error> {
    Ok(fields.number(key)?.unwrap_or(0))
}

fn size(fields: &mut Fields) -> Result<u8, Error> {
    Ok(fields.word("size", &["normal", "wide", "high", "large"])?.unwrap_or(0))
}

fn number<T: std::str::FromStr>(fields: &mut Fields, key: &str) -> Result<T, Error> {
    needed(key, fields.number(key)?)
}

fn line_style(fields: &mut Fields, key: &str) -> Result<u8, Error> {
    Ok(fields.word(key, &["single", "double"])?.unwrap_or(0))
}

impl Compose for St400 {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[
            ("key-query", ""),
            ("wheel-query", ""),
            ("tbar-query", ""),
            ("leds", "[lit=1,9,20-24]"),
            ("wheel-mode", "mode=off|jog|shuttle [divide=1] [min=-16] [max=16]"),
            ("blank", ""),
            ("display-on", ""),
            ("display-off", ""),
            ("text", "text=TEXT [row=0] [column=0] [size=normal|wide|high|large] [highlight=true]"),
            ("clear-row", "row=N [column=0] [size=normal] [highlight=false|none]"),
            (
                "table",
                "widths=N,N heights=N,N [x=0] [y=0] [border=single|double] [intersections=single|double]",
            ),
            ("clear-area", "rows=N columns=N [x=0] [y=0]"),
            ("unknown", "command=HEX [data=HEX]"),
            ("ack", ""),
            ("nak", ""),
            ("key-change", "[changed=KEYS] [pressed=KEYS]"),
            ("key-status", "[pressed=KEYS]"),
            ("wheel-position", "position=N"),
            ("tbar-position", "position=N"),
        ])
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let (bytes, heights);
        let message = match name {
            "key-query" => Message::KeyQuery,
            "wheel-query" => Message::WheelQuery,
            "tbar-query" => Message::TbarQuery,
            "blank" => Message::Blank,
            "display-on" => Message::DisplayOn,
            "display-off" => Message::DisplayOff,
            "ack" => Message::Ack,
            "nak" => Message::Nak,
            "leds" => Message::Leds(bitmap(fields, "lit")?),
            "key-status" => Message::KeyStatus(bitmap(fields, "pressed")?),
            "key-change" => Message::KeyChange {
                changed: bitmap(fields, "changed")?,
                pressed: bitmap(fields, "pressed")?,
            },
            "wheel-position" => Message::WheelPosition(number(fields, "position")?),
            "tbar-position" => Message::TbarPosition(number(fields, "position")?),
            "wheel-mode" => Message::WheelMode(WheelSetup {
                mode: needed("mode", fields.word("mode", &["off", "jog", "shuttle"])?)?,
                divide: fields.number("divide")?.unwrap_or(1),
                min: fields.number("min")?.unwrap_or(-16),
                max: fields.number("max")?.unwrap_or(16),
            }),
            "text" => {
                bytes = needed("text", fields.text("text")?)?;
                let (row, column) = (or_zero(fields, "row")?, or_zero(fields, "column")?);
                Message::Text {
                    row,
                    column,
                    size: size(fields)?,
                    highlight: fields.flag("highlight")?.into(),
                    text: &bytes,
                }
            }
            "clear-row" => Message::ClearRow {
                row: number(fields, "row")?,
                column: or_zero(fields, "column")?,
                size: size(fields)?,
                highlight: Some(fields.word("highlight", &["false", "true", "none"])?.unwrap_or(0))
                    .filter(|&it| it != 2),
            },
            "table" => {
                bytes = fields.numbers("widths")?;
                heights = fields.numbers("heights")?;
                needed("widths", bytes.first())?;
                needed("heights", heights.first())?;
                // The decoder shows these too; they follow from the lists.
                let _ = (or_zero(fields, "rows")?, or_zero(fields, "columns")?);
                Message::Table(Table {
                    border: line_style(fields, "border")?,
                    intersections: line_style(fields, "intersections")?,
                    x: or_zero(fields, "x")?,
                    y: or_zero(fields, "y")?,
                    widths: &bytes,
                    heights: &heights,
                })
            }
            "clear-area" => Message::ClearArea(Area {
                rows: number(fields, "rows")?,
                columns: number(fields, "columns")?,
                x: or_zero(fields, "x")?,
                y: or_zero(fields, "y")?,
            }),
            _ => {
                bytes = fields.bytes("data")?;
                let command = needed("command", fields.code("command")?)?;
                Message::Other { command, data: &bytes }
            }
        };
        encode(self, &message)
    }
}
