//! Messages from their names and fields.

use linetap_parsers::modbus::function::*;
use linetap_parsers::modbus::{Message, Modbus, Register, Table};

use super::{pdu, values};
use crate::error::{Error, error};
use crate::message::{Compose, Fields, encode, forms, needed};

const READ: &str = "start=N [quantity=1] [address=N]";
const READ_REPLY: &str = "values=N,N... [address=N]";
const WRITE_ONE: &str = "start=N value=N [address=N]";
const WRITE_MANY: &str = "start=N values=N,N... [address=N]";
const WRITE_MANY_REPLY: &str = "start=N quantity=N [address=N]";
const DIAGNOSE: &str = "subfunction=N|test=NAME [values=N,N...] [address=N]";
const BARE: &str = "[address=N]";
const RAW: &str = "function=N [data=HEX] [address=N]";

impl Compose for Modbus {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[
            ("read", "name=NAME,NAME... | number=40001 [quantity=1] [address=N]"),
            ("write", "NAME=VALUE... | number=40001 values=N,N... [address=N]"),
            ("read-coils", READ),
            ("read-discrete", READ),
            ("read-holding", READ),
            ("read-input", READ),
            ("write-coil", "start=N value=on|off [address=N]"),
            ("write-register", WRITE_ONE),
            ("read-status", BARE),
            ("diagnostic", DIAGNOSE),
            ("event-counter", BARE),
            ("event-log", BARE),
            ("write-coils", WRITE_MANY),
            ("write-registers", WRITE_MANY),
            ("server-id", BARE),
            ("read-file", "file=N record=N quantity=N (again for each group) [address=N]"),
            ("write-file", "file=N record=N values=N,N... (again for each group) [address=N]"),
            ("mask-write", "start=N and_mask=N or_mask=N [address=N]"),
            ("read-write", "start=N [quantity=1] write_start=N values=N,N... [address=N]"),
            ("read-fifo", "start=N [address=N]"),
            ("device-id", "[read_code=1] [object=0] [address=N]"),
            ("vendor", RAW),
            ("read-coils-reply", READ_REPLY),
            ("read-discrete-reply", READ_REPLY),
            ("read-holding-reply", READ_REPLY),
            ("read-input-reply", READ_REPLY),
            ("write-coil-reply", WRITE_ONE),
            ("write-register-reply", WRITE_ONE),
            ("write-coils-reply", WRITE_MANY_REPLY),
            ("write-registers-reply", WRITE_MANY_REPLY),
            ("exception", "function=N exception=N [address=N]"),
            ("vendor-reply", RAW),
        ])
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let address = byte(fields, "address")?.unwrap_or(self.address);
        let given = byte(fields, "function")?;
        let code = (1..EXCEPTION).find(|&code| names(code).contains(&name));
        let pdu = match (name, code) {
            ("read", _) => read(self, address, fields)?,
            ("write", _) => write(self, address, fields)?,
            ("exception", _) => {
                vec![
                    needed("function", given)? | EXCEPTION,
                    needed("exception", byte(fields, "exception")?)?,
                ]
            }
            (_, Some(code)) if !VENDOR.contains(&name) => {
                standard(code, name == names(code)[0], fields)?
            }
            _ => [vec![needed("function", given)?], fields.bytes("data")?].concat(),
        };
        if given.is_some_and(|given| given & !EXCEPTION != pdu[0] & !EXCEPTION) {
            return Err(error!("this message has function {}; send another with vendor", pdu[0]));
        }
        encode(self, &Message { address, function: pdu[0], data: pdu[1..].into() })
    }
}

fn byte(fields: &mut Fields, key: &str) -> Result<Option<u8>, Error> {
    fields.take(key, "a number from 0 to 255", |text| values::integer(text)?.try_into().ok())
}

fn optional_word(fields: &mut Fields, key: &str) -> Result<Option<u16>, Error> {
    fields.take(key, "a number from 0 to 65535", values::unsigned)
}

fn required_word(fields: &mut Fields, key: &str) -> Result<u16, Error> {
    needed(key, optional_word(fields, key)?)
}

fn list(fields: &mut Fields) -> Result<Option<Vec<u16>>, Error> {
    let parse = |text: &str| {
        text.split([',', ' ']).filter(|it| !it.is_empty()).map(values::entry).collect()
    };
    fields.take("values", "a list of 16-bit numbers, like 1,500,-3,0xFF00", parse)
}

/// The values of a write, which a quantity must agree with if the user gives one.
fn entries(fields: &mut Fields, quantity_key: &str) -> Result<Vec<u16>, Error> {
    let values = needed("values", list(fields)?)?;
    match optional_word(fields, quantity_key)? {
        Some(quantity) if usize::from(quantity) != values.len() => {
            Err(error!("{quantity_key} is {quantity}, but there are {} values", values.len()))
        }
        _ => Ok(values),
    }
}

fn standard(function: u8, is_request: bool, fields: &mut Fields) -> Result<Vec<u8>, Error> {
    let table = Table::read_by(function).or(Table::written_by(function)).unwrap_or(Table::Holding);
    let words = |fields: &mut Fields, keys: &[&str]| -> Result<Vec<u8>, Error> {
        let words: Result<Vec<_>, _> = keys.iter().map(|key| required_word(fields, key)).collect();
        Ok(pdu::of_words(function, &words?))
    };
    let range = |fields: &mut Fields| -> Result<_, Error> {
        Ok((required_word(fields, "start")?, optional_word(fields, "quantity")?.unwrap_or(1)))
    };
    Ok(match (function, is_request) {
        (READ_COILS..=READ_INPUT, true) => {
            range(fields).map(|(start, quantity)| pdu::read(table, start, quantity))?
        }
        (READ_COILS..=READ_INPUT, false) => {
            optional_word(fields, "start")?;
            pdu::counted(vec![function], &pdu::pack(table, &entries(fields, "quantity")?))
        }
        (WRITE_COIL | WRITE_REGISTER, _) => {
            let value = needed(
                "value",
                fields.take("value", "a 16-bit number, on or off", values::entry)?,
            )?;
            let raw = if function == WRITE_COIL && value == 1 { COIL_ON } else { value };
            pdu::of_words(function, &[required_word(fields, "start")?, raw])
        }
        (WRITE_COILS | WRITE_REGISTERS, true) => {
            pdu::write_many(table, required_word(fields, "start")?, &entries(fields, "quantity")?)
        }
        (WRITE_COILS | WRITE_REGISTERS, false) => words(fields, &["start", "quantity"])?,
        (DIAGNOSTIC, _) => {
            let names = TESTS.map(|(_, name)| name).join(", ");
            let named = |text: &str| TESTS.iter().find(|(_, name)| *name == text).map(|it| it.0);
            let test = fields.take("test", &format!("one of {names}"), named)?;
            let code = needed("subfunction", optional_word(fields, "subfunction")?.or(test))?;
            pdu::of_words(function, &[vec![code], list(fields)?.unwrap_or(vec![0])].concat())
        }
        (READ_FILE | WRITE_FILE, _) => {
            let mut groups = Vec::new();
            for mut group in fields.groups() {
                let mut words =
                    vec![required_word(&mut group, "file")?, required_word(&mut group, "record")?];
                if function == READ_FILE {
                    words.push(required_word(&mut group, "quantity")?);
                } else {
                    let values = entries(&mut group, "quantity")?;
                    words.extend([values.len() as u16].into_iter().chain(values));
                }
                group.finish()?;
                groups.extend(pdu::of_words(FILE_REFERENCE, &words));
            }
            pdu::counted(vec![function], &needed("file", Some(groups).filter(|it| !it.is_empty()))?)
        }
        (MASK_WRITE, _) => words(fields, &["start", "and_mask", "or_mask"])?,
        (READ_WRITE, _) => {
            let start = required_word(fields, "write_start")?;
            pdu::read_write(range(fields)?, start, &entries(fields, "write_quantity")?)
        }
        (READ_FIFO, _) => words(fields, &["start"])?,
        (DEVICE_ID, _) => pdu::device_id(
            byte(fields, "read_code")?.unwrap_or(1),
            byte(fields, "object")?.unwrap_or(0),
        ),
        _ => vec![function],
    })
}

fn reference(fields: &mut Fields) -> Result<Option<(Table, u16)>, Error> {
    fields.take("number", "a number like 40001, 300001 or 00017", Table::of_reference)
}

fn names_in_words(modbus: &Modbus, slave: u8) -> String {
    const SHOWN: usize = 40;
    match Vec::from_iter(modbus.registers(slave).map(|it| it.name).take(SHOWN + 1)) {
        names if names.is_empty() => format!("there is no register map for slave {slave}"),
        names if names.len() > SHOWN => {
            format!("the map has {} and more", names[..SHOWN].join(", "))
        }
        names => format!("the map has {}", names.join(", ")),
    }
}

fn read(modbus: &Modbus, slave: u8, fields: &mut Fields) -> Result<Vec<u8>, Error> {
    if let Some((table, start)) = reference(fields)? {
        return Ok(pdu::read(table, start, optional_word(fields, "quantity")?.unwrap_or(1)));
    }
    let names = needed("name", fields.take("name", "", |text| Some(text.to_owned()))?)?;
    let find = |name| {
        let found = modbus.registers(slave).find(|it| it.name == name);
        found.ok_or_else(|| error!("no value is named {name:?}; {}", names_in_words(modbus, slave)))
    };
    let wanted: Vec<_> = names.split(',').map(find).collect::<Result<_, _>>()?;
    let table = wanted[0].table;
    let (start, last) = wanted
        .iter()
        .fold((u16::MAX, 0), |(start, last), it| (it.start.min(start), it.last().max(last)));
    if wanted.iter().any(|it| it.table != table) || last - start >= table.most_read() {
        return Err(error!("one request cannot read all of {names}; read them one by one"));
    }
    Ok(pdu::read(table, start, last - start + 1))
}

fn write(modbus: &Modbus, slave: u8, fields: &mut Fields) -> Result<Vec<u8>, Error> {
    let (table, start, values) = match reference(fields)? {
        Some((table, start)) => (table, start, entries(fields, "quantity")?),
        None => {
            let given = Vec::from_iter(modbus.registers(slave).filter(|it| fields.has(it.name)));
            let Some(&first) = given.first() else {
                return Err(error!(
                    "no value of the map is named; {}",
                    names_in_words(modbus, slave)
                ));
            };
            let mut values = Vec::new();
            for register in &given {
                let next = (first.table, usize::from(first.start) + values.len());
                let is_part = values::mask(register) != u16::MAX && !register.table.is_of_bits();
                if (register.table, register.start.into()) != next || is_part && given.len() > 1 {
                    return Err(error!(
                        "one request cannot write both {} and {}",
                        first.name,
                        given[given.len() - 1].name
                    ));
                }
                values.extend(value_for(register, fields)?);
                if is_part {
                    return Ok(pdu::of_words(
                        MASK_WRITE,
                        &[first.start, !values::mask(first), values[0]],
                    ));
                }
            }
            (first.table, first.start, values)
        }
    };
    match values[..] {
        _ if !table.is_writable() => Err(error!("{} entries cannot be written", table.name())),
        [value] => Ok(pdu::write_one(table, start, value)),
        _ => Ok(pdu::write_many(table, start, &values)),
    }
}

fn value_for(register: &Register, fields: &mut Fields) -> Result<Vec<u16>, Error> {
    if !register.is_writable {
        return Err(error!("{} is read-only in the map", register.name));
    }
    let text = fields.take(register.name, "", |text| Some(text.to_owned()))?;
    values::encode(register, &text.unwrap_or_default())
}
