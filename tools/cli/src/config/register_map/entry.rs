//! One value of a register map: as it was written, and as it is understood.

use anyhow::{Context, Result, anyhow, bail, ensure};
use linetap_conformance::check_register_value;
use linetap_parsers::modbus::{Kind, Order, Register, Table};

use super::spellings;

const MAX_UNIT_LEN: usize = 16;
const ATTRIBUTES: &str = "holding, input, coil, discrete, number, address, table, type, length, bit, order, scale, unit, writable, value, slave";

/// What a plain number in a map counts from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Numbering {
    /// It is the address that is sent.
    Wire,
    FromOne,
    /// Its first digit gives the table, and the rest counts from 1.
    Reference,
}

/// What holds for each entry that does not say otherwise.
#[derive(Debug, Default)]
pub(super) struct Defaults {
    numbering: Option<Numbering>,
    table: Option<Table>,
    order: Order,
}

impl Defaults {
    /// If nothing else gives the tables of a file's entries, the only whole reading of 40001 is as a
    /// reference, and its other numbers are references too.
    pub fn for_file<'e>(&self, mut entries: impl Iterator<Item = &'e Entry>) -> Self {
        let has_references = self.table.is_none() && entries.any(Entry::is_reference);
        Self {
            numbering: self.numbering.or(has_references.then_some(Numbering::Reference)),
            ..*self
        }
    }

    pub const KEYS: [&str; 3] = ["numbering", "table", "order"];

    pub fn of(settings: &[(String, String)]) -> Result<Self> {
        let mut defaults = Self::default();
        for (key, value) in settings {
            match (key.as_str(), value.trim()) {
                ("numbering", "0") => defaults.numbering = Some(Numbering::Wire),
                ("numbering", "1") => defaults.numbering = Some(Numbering::FromOne),
                ("numbering", "40001") => defaults.numbering = Some(Numbering::Reference),
                ("numbering", _) => bail!(
                    "set numbering to the number that the map gives the first holding register: 0, 1 or 40001"
                ),
                ("table", name) => defaults.table = Some(spellings::table(name)?),
                ("order", name) => defaults.order = spellings::order(name)?,
                _ => {}
            }
        }
        Ok(defaults)
    }
}

#[derive(Debug, Default)]
pub(super) struct Entry {
    pub name: String,
    /// Each way in which its address is given. A manual may list both 40001 and 0x0000.
    pub addresses: Vec<String>,
    numbering: Option<Numbering>,
    table: Option<Table>,
    /// The table that a title above it names.
    pub section: Option<Table>,
    kind: Option<Kind>,
    /// In registers.
    length: Option<u16>,
    bits: Option<Kind>,
    order: Option<Order>,
    scale: Option<(f64, f64)>,
    unit: String,
    is_writable: Option<bool>,
    initial: Option<String>,
    /// A value that does not fit is left out, since a manual's column of defaults has remarks too.
    pub may_have_remark: bool,
    slave: Option<u8>,
}

/// A [`Register`] that still owns its texts.
#[derive(Debug)]
pub(super) struct NamedValue {
    pub name: String,
    pub unit: String,
    pub initial: Option<String>,
    pub register: Register,
}

impl Entry {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn set(&mut self, attribute: &str, text: &str) -> Result<()> {
        let trimmed = text.trim();
        match attribute {
            "address" => {
                let prefixed = spellings::prefixed(trimmed);
                self.table = prefixed.map(|(table, _)| table).or(self.table);
                self.addresses.push(prefixed.map_or(trimmed, |(_, number)| number).into());
            }
            "number" => {
                (self.addresses, self.numbering) =
                    (vec![trimmed.into()], Some(Numbering::Reference))
            }
            "table" => self.table = Some(spellings::table(trimmed)?),
            "type" => {
                let (kind, order) = spellings::kind(trimmed)?;
                self.kind = Some(kind);
                self.order = order.or(self.order);
            }
            "scaled unit" => {
                let scaled = spellings::scaled_unit(trimmed);
                self.scale = self.scale.or(scaled.map(|(scale, _)| scale));
                self.set("unit", scaled.map_or(trimmed, |(_, unit)| unit))?;
            }
            "length" => {
                self.length =
                    Some(trimmed.parse().ok().context("a length is a number of registers")?)
            }
            "bit" => self.bits = Some(spellings::bits(trimmed)?),
            "order" => self.order = Some(spellings::order(trimmed)?),
            "scale" => self.scale = Some(spellings::scale(trimmed)?),
            // It is printed as it is, in every format.
            "unit" => {
                self.unit = trimmed
                    .chars()
                    .filter(|&it| it.is_alphanumeric() || " %/°.()*-·‰℃".contains(it))
                    .take(MAX_UNIT_LEN)
                    .collect()
            }
            "writable" => self.is_writable = Some(spellings::is_writable(trimmed)?),
            "value" => self.initial = Some(text.into()),
            "slave" => {
                self.slave =
                    Some(trimmed.parse().ok().context("a slave is an address from 1 to 255")?)
            }
            _ => {
                let table = Table::named(attribute)
                    .ok_or_else(|| anyhow!("a register has only {ATTRIBUTES}"))?;
                self.table = Some(table);
                self.numbering = Some(Numbering::Wire);
                self.addresses = vec![trimmed.into()];
            }
        }
        Ok(())
    }

    /// Whether only a number like 40001 says which table it is in.
    pub fn is_reference(&self) -> bool {
        let is_reference = |text: &str| {
            !text.starts_with('0') && Table::of_reference(spellings::first_of_range(text)).is_some()
        };
        self.table.is_none() && matches!(&self.addresses[..], [text] if is_reference(text))
    }

    /// Its table and address. A number that could be read in two ways is refused.
    fn place(&self, defaults: &Defaults) -> Result<(Table, u16)> {
        let texts = Vec::from_iter(self.addresses.iter().map(|it| spellings::first_of_range(it)));
        let &text = texts
            .first()
            .context("it has no address; give one like holding = 100, or number = 40101")?;
        let (table, numbering) =
            (self.table.or(defaults.table), self.numbering.or(defaults.numbering));
        let reference = texts
            .iter()
            .find_map(|it| Table::of_reference(it))
            .filter(|it| self.table.is_none_or(|table| table == it.0));
        let plain = texts.iter().find_map(|it| spellings::hex(it)).or_else(|| {
            let numbers = texts.iter().filter_map(|it| it.parse::<u16>().ok());
            numbers.min()
        });
        let is_confirmed = texts.len() > 1 && reference.map(|it| it.1) == plain;
        let address = match (numbering, reference, plain) {
            (Some(Numbering::Reference), None, _) => {
                match (text.trim_start_matches("0x").parse::<u16>(), table) {
                    // A spreadsheet drops the zeros before a coil's number.
                    (Ok(number @ 1..10_000), None | Some(Table::Coils)) => {
                        return Ok((Table::Coils, number - 1));
                    }
                    _ => bail!(
                        "{text} is not a number like 40001, 30001, 10001 or 00001; if the numbers are addresses as they are sent, say so with --set numbering=0"
                    ),
                }
            }
            (Some(Numbering::Reference), Some(place), _) | (_, Some(place), None) => {
                return Ok(place);
            }
            (None, Some(place), _) if is_confirmed => return Ok(place),
            // With no table given, no other reading is whole. Leading zeros may be mere padding.
            (None, Some(place), _)
                if table.is_none() && texts.len() == 1 && !text.starts_with('0') =>
            {
                return Ok(place);
            }
            (None, Some((of, address)), Some(number)) if texts.len() == 1 || number >= 10_000 => {
                bail!(
                    "{text} may be {} {address}, or address {number} as it is sent; say which with --set numbering=40001 or --set numbering=0",
                    of.name()
                )
            }
            (Some(Numbering::FromOne), _, Some(number)) => {
                number.checked_sub(1).context("with numbering=1, there is no register 0")?
            }
            (_, _, Some(number)) => number,
            (_, None, None) => {
                bail!("{text:?} is not an address; write one like 100, 0x0064 or 40101")
            }
        };
        let table = table.or(self.section).or(reference.filter(|_| texts.len() > 1).map(|it| it.0)).with_context(|| {
            format!("nothing says which table {text} is in; add a column for that, or say so with --set table=holding")
        })?;
        Ok((table, address))
    }

    fn kind(&self, table: Table) -> Result<Kind> {
        let length = self.length.or_else(|| spellings::len_of_range(self.addresses.first()?));
        Ok(match (self.kind, length, self.bits) {
            (Some(Kind::Float(_) | Kind::Text(_) | Kind::Signed(_) | Kind::Unsigned(2..)), ..)
                if table.is_of_bits() =>
            {
                bail!(
                    "its type does not suit the table {}; if its number is an address as it is sent, say so with --set numbering=0 and --set table=holding",
                    table.name()
                )
            }
            _ if table.is_of_bits() => Kind::Bits { first: 0, count: 1 },
            (None | Some(Kind::Unsigned(0 | 1) | Kind::Bits { .. }), _, Some(bits)) => bits,
            (_, _, Some(_)) => bail!("bits can be taken only from one unsigned register"),
            (Some(Kind::Text(_)), Some(len @ 1..=125), _) => Kind::Text(len as u8),
            (Some(Kind::Unsigned(0)), None | Some(1 | 2 | 4), _) => {
                Kind::Unsigned(length.unwrap_or(1) as u8)
            }
            (Some(Kind::Signed(0)), None | Some(1 | 2 | 4), _) => {
                Kind::Signed(length.unwrap_or(1) as u8)
            }
            (Some(Kind::Unsigned(0) | Kind::Signed(0)), ..) => {
                bail!("a number takes 1, 2 or 4 registers")
            }
            (Some(Kind::Text(0)), ..) => bail!("text needs a length, of 1 to 125 registers"),
            // A register that is true or false is so as a whole.
            (Some(Kind::Bits { .. }), ..) | (None, None | Some(1), _) => Kind::Unsigned(1),
            (Some(kind), ..) => kind,
            (None, Some(len), _) => {
                bail!("it has a length of {len} but no type; give one such as u32 or f32")
            }
        })
    }

    pub fn resolve(self, defaults: &Defaults) -> Result<NamedValue> {
        let (table, start) = self.place(defaults)?;
        let kind = self.kind(table)?;
        let register = Register {
            name: "it",
            slave: self.slave,
            table,
            start,
            kind,
            order: self.order.unwrap_or(defaults.order),
            scale: self
                .scale
                .filter(|(times, over)| times != over)
                .map(|(times, over)| linetap_parsers::modbus::Scale { times, over }),
            unit: "",
            is_writable: table.is_writable() && self.is_writable.unwrap_or(true),
            initial: None,
        };
        ensure!(start.checked_add(register.quantity() - 1).is_some(), "it runs past address 65535");
        let initial = match self.initial.as_ref().map(|text| check_register_value(&register, text))
        {
            Some(Err(_)) if self.may_have_remark => None,
            Some(Err(why)) => bail!(why),
            _ => self.initial,
        };
        Ok(NamedValue { name: self.name, unit: self.unit.trim().into(), initial, register })
    }
}

impl NamedValue {
    /// What [`Entry::set`] takes to make the same again, whatever the defaults.
    pub fn attributes(&self) -> Vec<(&'static str, String)> {
        let Register { table, start, kind, order, scale, is_writable, slave, .. } = self.register;
        let mut all = vec![
            (table.name(), start.to_string()),
            ("order", spellings::name_of_order(order).into()),
        ];
        all.extend(match kind {
            _ if table.is_of_bits() => vec![],
            Kind::Unsigned(len) => vec![("type", format!("u{}", 16 * len))],
            Kind::Signed(len) => vec![("type", format!("i{}", 16 * len))],
            Kind::Float(len) => vec![("type", format!("f{}", 16 * len))],
            Kind::Text(len) => vec![("type", "text".into()), ("length", len.to_string())],
            Kind::Bits { first, count } => vec![("bit", format!("{first}-{}", first + count - 1))],
        });
        all.extend(scale.map(|it| ("scale", format!("{}/{}", it.times, it.over))));
        all.extend((!self.unit.is_empty()).then(|| ("unit", self.unit.clone())));
        all.extend((!is_writable).then(|| ("writable", "false".into())));
        all.extend(slave.map(|it| ("slave", it.to_string())));
        all.extend(self.initial.clone().map(|it| ("value", it)));
        all
    }
}
