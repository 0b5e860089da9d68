//! Functions 1 to 4 (Application 6.1 to 6.4).

use linetap_parsers::modbus::Modbus;
use linetap_parsers::modbus::function::names;

use super::super::dialogue::{Answer, Outcome, ask, read};
use super::super::pdu::{self, ILLEGAL_ADDRESS, ILLEGAL_VALUE};
use super::super::survey::{Block, Survey};
use super::super::{TABLES, known_runs};
use crate::message::list;
use crate::session::{Check, CheckError, Session, fail, only_with};
use crate::suite::{Cases, Needs};

pub(in super::super) const SECTIONS: [&str; 4] =
    ["Application 6.1", "Application 6.2", "Application 6.3", "Application 6.4"];

pub(super) fn survey(c: &mut Cases<Modbus>) {
    c.section("Application 4.4", Needs::Wire);
    c.should("data.found", "Some address can be read", |s, m| {
        let survey = Survey::of(s, m)?;
        let place = |it: Block| {
            format!(
                "{} {} to {}",
                it.table.name(),
                it.start,
                it.end.map_or(u16::MAX, |end| end - 1)
            )
        };
        let places = Vec::from_iter(survey.blocks().map(place));
        if places.is_empty() {
            return Err(CheckError::Unverified(
                "none was found; give a register map, or name one with the setting read".into(),
            ));
        }
        s.evidence.extent = Some(places.join(", "));
        Ok(())
    });
    c.must(
        "data.mapped",
        "Each address of the register map and of the setting read can be read",
        |s, m| {
            let mapped = m.registers(m.address).map(|it| (it.table, it.start, it.quantity()));
            let mut wanted = Vec::from_iter(mapped);
            for table in TABLES {
                let Some(range) = m.readable.of(table) else { continue };
                let addresses = Vec::from_iter(range);
                wanted.extend(
                    addresses
                        .chunks(if table.is_of_bits() { 256 } else { 16 })
                        .map(|it| (table, it[0], it.len() as u16)),
                );
            }
            only_with(!wanted.is_empty(), "a register map or the setting read")?;
            wanted.dedup();
            wanted.into_iter().try_for_each(|(table, start, quantity)| {
                read(s, m, table, start, quantity).map(drop)
            })
        },
    );
}

pub(super) fn add(c: &mut Cases<Modbus>) {
    for table in TABLES {
        c.section(SECTIONS[table as usize], Needs::Wire);
        let mut must =
            |id: &str, requirement: &str, body: fn(&mut Session<'_>, &Modbus, Block) -> Check| {
                let id = format!("{}.{id}", names(table.read_function())[0]);
                c.must(&id, requirement, move |s, m| {
                    Survey::of(s, m)?.block(table).and_then(|block| body(s, m, block))
                });
            };
        must(
            "reply",
            "The reply has the byte count and the data that the quantity calls for",
            reply,
        );
        must("addresses", "A part of a block reads the same as it does in the whole", parts);
        if table.is_of_bits() {
            must("padding", "The bits after the last one asked for are zero", padding);
        }
        let most = table.most_read();
        must("largest", &format!("One request can read {most} entries"), largest);
        must("quantity", &format!("A quantity of 0 or over {most} gets exception 3"), quantity);
        must(
            "bad-address",
            "A range that includes an address the slave lacks gets exception 2",
            bad_address,
        );
    }
    c.section("Application 6", Needs::Wire);
    c.should(
        "exception.order",
        "A request with both a bad quantity and a bad address gets exception 3",
        |s, m| {
            let survey = Survey::of(s, m)?;
            survey.any_block()?;
            survey.blocks().try_for_each(|block| {
                let request = pdu::read(
                    block.table,
                    block.end.unwrap_or(u16::MAX),
                    block.table.most_read() + 2,
                );
                ask(s, m, &request)?
                    .expect_exception(&[ILLEGAL_VALUE], "a bad quantity at a bad address")
            })
        },
    );
    c.section("Application 7", Needs::Wire);
    c.should(
        "request.length",
        "A read request that is too short or too long is not answered as a valid one",
        |s, m| {
            let probe = super::link::probe(s, m)?;
            for request in [probe[..4].to_vec(), [&probe[..], &[0x01]].concat()] {
                let known = s.strays.len();
                let answer = ask(s, m, &request)?;
                // A slave's answer to a malformed request is judged here alone.
                let garbage = s.strays.drain(known..).find(|it| !it.heard.is_glitch());
                if let Some(stray) = garbage {
                    return fail(
                        format_args!(
                            "an exception or silence after a request with {} data bytes",
                            request.len() - 1
                        ),
                        s.read(&stray.heard),
                    );
                } else if matches!(answer.outcome, Outcome::Data(_) | Outcome::Wrong) {
                    return answer.fail("an exception or silence");
                }
            }
            Ok(())
        },
    );
    c.must("recovery.exception", "The first request after an exception is answered", |s, m| {
        let probe = super::link::probe(s, m)?;
        let mut bad = probe.clone();
        bad[1..].copy_from_slice(&[0xFF, 0xFF, 0, 2]);
        for request in [bad, [&probe[..3], &[0, 0]].concat()] {
            if matches!(ask(s, m, &request)?.outcome, Outcome::Exception(_)) {
                return s.expect_answer("an exception");
            }
        }
        Err(CheckError::Unverified("the slave sent no exception".into()))
    });
}

/// Quantities around the ends of bytes, as far as the block has them.
fn quantities(block: Block) -> impl Iterator<Item = u16> {
    [1, 2, 3, 7, 8, 9, 16, 17, 64]
        .into_iter()
        .map(move |it| it * block.step)
        .filter(move |&it| it < block.len)
        .chain([block.len])
}

fn reply(s: &mut Session<'_>, m: &Modbus, block: Block) -> Check {
    // Some slaves give only whole values, whose lengths vary.
    let is_excused =
        |answer: &Answer| !block.table.is_of_bits() && answer.is_exception(&[ILLEGAL_ADDRESS]);
    for quantity in quantities(block) {
        let answer = ask(s, m, &block.read(quantity))?;
        if !is_excused(&answer) || quantity == block.len {
            answer.data()?;
        }
    }
    Ok(())
}

fn padding(s: &mut Session<'_>, m: &Modbus, block: Block) -> Check {
    for quantity in quantities(block).filter(|it| it % 8 != 0) {
        let answer = ask(s, m, &block.read(quantity))?;
        if block.table.values(&answer.data()?[1..]).skip(quantity.into()).any(|bit| bit != 0) {
            return answer.fail("zeros in the unused bits");
        }
    }
    Ok(())
}

/// Values may change by themselves, so a difference counts only if it comes three times in entries that stand still.
fn parts(s: &mut Session<'_>, m: &Modbus, block: Block) -> Check {
    let (table, len) = (block.table, block.len.min(40 / block.step * block.step).max(block.step));
    let mut is_telling = false;
    for offset in [1, 2, 3, 8, 9].map(|it| it * block.step).into_iter().filter(|&it| it < len) {
        let mut wrong = Vec::new();
        for _ in 0..3 {
            let before = read(s, m, table, block.start, len)?;
            let answer = ask(s, m, &pdu::read(table, block.start + offset, len - offset))?;
            if answer.is_exception(&[ILLEGAL_ADDRESS]) {
                break;
            }
            let part = table.values(&answer.data()?[1..]);
            let (after, skip) = (read(s, m, table, block.start, len)?, usize::from(offset));
            let mut still = part.zip(skip..len.into()).filter(|&(_, at)| before[at] == after[at]);
            is_telling |= still.clone().any(|(_, at)| before[at] != before[at - skip]);
            let Some((value, at)) = still.find(|&(value, at)| value != before[at]) else { break };
            wrong.push((usize::from(block.start) + at, before[at], value));
        }
        if let [.., (address, whole, part)] = wrong[..]
            && wrong.len() == 3
        {
            return fail(
                format_args!("{whole} at address {address}, as in a read from {}", block.start),
                format_args!("{part} in a read from {}", block.start + offset),
            );
        }
    }
    match is_telling {
        true => Ok(()),
        false if len == block.step => {
            Err(CheckError::Skip("the slave has only one entry there".into()))
        }
        false => Err(CheckError::Unverified(
            "the entries all read alike, so a wrong address would not show".into(),
        )),
    }
}

/// Whether so many entries from the block's start on can be read, in parts.
fn has_entries(s: &mut Session<'_>, m: &Modbus, block: Block, count: u16) -> Check<bool> {
    let is_mapped = |run: &std::ops::RangeInclusive<u16>| {
        run.contains(&block.start) && usize::from(run.end() - block.start) + 1 >= count.into()
    };
    if known_runs(m, block.table).iter().any(is_mapped) {
        return Ok(true);
    }
    for offset in (0..count).step_by(block.len.into()) {
        let quantity = block.len.min(count - offset).next_multiple_of(block.step);
        let Some(start) =
            block.start.checked_add(offset).filter(|it| it.checked_add(quantity - 1).is_some())
        else {
            return Ok(false);
        };
        let answer = ask(s, m, &pdu::read(block.table, start, quantity))?;
        match answer.outcome {
            Outcome::Exception(_) | Outcome::Silence => return Ok(false),
            _ => _ = answer.data()?,
        }
    }
    Ok(true)
}

fn largest(s: &mut Session<'_>, m: &Modbus, block: Block) -> Check {
    let most = block.table.most_read() / block.step * block.step;
    let too_few =
        || Err(CheckError::Skip(format!("the slave does not have {most} entries in one block")));
    if !has_entries(s, m, block, most)? {
        return too_few();
    }
    let answer = ask(s, m, &block.read(most))?;
    if answer.is_exception(&[ILLEGAL_ADDRESS]) { too_few() } else { answer.data().map(drop) }
}

fn quantity(s: &mut Session<'_>, m: &Modbus, block: Block) -> Check {
    let most = block.table.most_read();
    let wrong = [0, most + 1, (most + 1).next_multiple_of(256) + block.step, u16::MAX];
    for quantity in wrong {
        // Where the range is bad too, the order of the checks is a case of its own.
        let is_only_fault = quantity == 0
            || quantity == most + 1 && block.len == most && has_entries(s, m, block, quantity)?;
        let codes = [ILLEGAL_VALUE, if is_only_fault { ILLEGAL_VALUE } else { ILLEGAL_ADDRESS }];
        ask(s, m, &block.read(quantity))?
            .expect_exception(&codes, &format!("a quantity of {quantity}"))?;
    }
    s.evidence.extent = Some(format!("quantities of {}", list(wrong)));
    Ok(())
}

fn bad_address(s: &mut Session<'_>, m: &Modbus, block: Block) -> Check {
    let (table, step) = (block.table, block.step);
    if let Some(end) = block.end {
        let what = format!("address {end}");
        ask(s, m, &pdu::read(table, end, step))?.expect_exception(&[ILLEGAL_ADDRESS], &what)?;
        // The address may only be the start of a wider value, or the middle of one.
        let mut is_absent = true;
        for (offset, quantity) in [(0, 2), (0, 4), (1, 1), (1, 2)] {
            is_absent &=
                !ask(s, m, &pdu::read(table, end.saturating_add(offset), quantity))?.is_data();
        }
        if is_absent && let Some(quantity) = Some(2 * step).filter(|&it| it <= table.most_read()) {
            let what = format!("a range that ends at {what}");
            ask(s, m, &pdu::read(table, end - step, quantity))?
                .expect_exception(&[ILLEGAL_ADDRESS], &what)?;
        }
    }
    let past_the_end = pdu::read(table, u16::MAX - 1, 4);
    ask(s, m, &past_the_end)?
        .expect_exception(&[ILLEGAL_ADDRESS, ILLEGAL_VALUE], "a range that runs past 65535")
}
