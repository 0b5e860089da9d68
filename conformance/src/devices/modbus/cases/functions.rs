//! The other functions that change nothing, and those that a slave lacks (Application 6.7 to 7).

use linetap_parsers::modbus::function::*;
use linetap_parsers::modbus::{Modbus, Table};

use super::super::dialogue::{Answer, Outcome, ask, expect_ignored};
use super::super::pdu::{self, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE};
use super::super::request;
use super::link::{probe, with_bad_checksum};
use crate::message::hex;
use crate::session::{Check, CheckError, Session, ensure, fail};
use crate::suite::{Cases, Needs};

const BUS_ERRORS: u16 = 12;
const OWN_MESSAGES: u16 = 14;

pub(super) fn add(c: &mut Cases<Modbus>) {
    c.section("Application 7", Needs::Wire);
    c.must(
        "function.answered",
        "Each public function that only reads gets a valid reply or an exception",
        each_answered,
    );
    c.should(
        "function.invalid",
        "Function 0 gets exception 1, and the next request is answered",
        |s, m| unknown(s, m, 0),
    );
    c.section("Application 6.8", Needs::Wire);
    c.must("diagnostic.echo", "The echo test returns its data", |s, m| {
        [0xA537, 0x0000, 0xFF01].into_iter().try_for_each(|value| {
            supported(s, m, &pdu::of_words(DIAGNOSTIC, &[0, value]))?.data().map(drop)
        })
    });
    c.section("Serial 6.1", Needs::Wire);
    c.should(
        "diagnostic.counters",
        "The diagnostic counters count requests and bad checksums",
        |s, m| {
            let probe = probe(s, m)?;
            let counter = |code| pdu::of_words(DIAGNOSTIC, &[code, 0]);
            expect_count(s, m, &counter(OWN_MESSAGES), "a request", |s| {
                ask(s, m, &probe).map(drop)
            })?;
            let damaged = with_bad_checksum(m, &probe, 7);
            expect_count(s, m, &counter(BUS_ERRORS), "a bad checksum", |s| {
                expect_ignored(s, &damaged, "a bad checksum")
            })
        },
    );
    c.section("Application 6.9", Needs::Wire);
    c.should("event-counter.counts", "The event counter counts a request that succeeds", |s, m| {
        let probe = probe(s, m)?;
        expect_count(s, m, &[EVENT_COUNTER], "a request", |s| ask(s, m, &probe).map(drop))
    });
    c.section("Application 6.21", Needs::Wire);
    c.must("device-id.basic", "The basic identification has objects 0, 1 and 2", basic_objects);
    c.must(
        "device-id.errors",
        "A bad read code gets exception 3, and an absent single object exception 2",
        |s, m| {
            let has_single_access = supported(s, m, &pdu::device_id(1, 0))?.data()?[2] >= 0x80;
            for code in [0, 5] {
                ask(s, m, &pdu::device_id(code, 0))?
                    .expect_exception(&[ILLEGAL_VALUE], &format!("read code {code}"))?;
            }
            match has_single_access {
                true => ask(s, m, &pdu::device_id(4, 0x7F))?
                    .expect_exception(&[ILLEGAL_ADDRESS], "a reserved object"),
                false => Ok(()),
            }
        },
    );
}

/// A request's normal reply. Whether a slave that gives none is right to is judged once, by `each_answered`.
fn supported(s: &mut Session<'_>, m: &Modbus, request: &[u8]) -> Check<Answer> {
    probe(s, m)?;
    let answer = ask(s, m, request)?;
    match answer.outcome {
        Outcome::Silence | Outcome::Exception(_) => {
            Err(CheckError::Skip(format!("the slave does not have this function: {answer}")))
        }
        _ => Ok(answer),
    }
}

fn each_answered(s: &mut Session<'_>, m: &Modbus) -> Check {
    let start = word(&probe(s, m)?, 1).unwrap_or_default();
    let bare = [READ_STATUS, EVENT_COUNTER, EVENT_LOG, SERVER_ID].map(|function| vec![function]);
    let with_data = [
        pdu::of_words(DIAGNOSTIC, &[0, 0]),
        pdu::read_file(),
        pdu::of_words(READ_FIFO, &[start]),
        pdu::device_id(1, 0),
    ];
    let mut wrong = Vec::new();
    for pdu in
        Table::ALL.map(|table| pdu::read(table, start, 1)).iter().chain(&bare).chain(&with_data)
    {
        let answer = ask(s, m, pdu)?;
        // With no data, nothing but the function can be wrong.
        let is_misnamed = pdu.len() == 1 && answer.is_exception(&[ILLEGAL_ADDRESS, ILLEGAL_VALUE]);
        if !answer.is_faultless() || is_misnamed {
            wrong.push(format!("{answer} for function {} ({})", pdu[0], hex(&request(m, pdu))));
        }
    }
    ensure(wrong.is_empty(), "a valid reply, or an exception with the right code", wrong.join("; "))
}

/// A function that no slave has, with and without data.
pub(super) fn unknown(s: &mut Session<'_>, m: &Modbus, function: u8) -> Check {
    probe(s, m)?;
    let pdus = [vec![function], pdu::of_words(function, &[0, 1])];
    for sent in s.unless_added(pdus.map(|pdu| request(m, &pdu)))? {
        s.send(&sent)?;
        let heard = s.any_reply(|_| true)?;
        let answers_next = s.probe(s.options.timeout)?;
        let is_refused = heard
            .as_ref()
            .is_some_and(|it| it.bytes == request(m, &[function | EXCEPTION, ILLEGAL_FUNCTION]));
        if !is_refused || !answers_next {
            let reply = heard.map_or("no reply".into(), |it| s.read(&it).to_string());
            let next = if answers_next { "" } else { ", and then no reply to the next request" };
            return fail(
                format_args!("exception 1 (illegal-function) after {}", s.quote(&sent)),
                format_args!("{reply}{next}"),
            );
        }
    }
    Ok(())
}

/// The last word of the reply to `query` must go up by what `cause` does.
fn expect_count(
    s: &mut Session<'_>,
    m: &Modbus,
    query: &[u8],
    what: &str,
    cause: impl FnOnce(&mut Session<'_>) -> Check,
) -> Check {
    let count = |s: &mut Session<'_>| -> Check<u16> {
        Ok(word(supported(s, m, query)?.data()?, 2).unwrap_or_default())
    };
    let before = count(s)?;
    cause(s)?;
    let after = count(s)?;
    let expected =
        format_args!("a count above {before} for {} after {what}", hex(&request(m, query)));
    ensure((1..=100).contains(&after.wrapping_sub(before)), expected, after)
}

fn basic_objects(s: &mut Session<'_>, m: &Modbus) -> Check {
    let (mut objects, mut next) = (Vec::new(), 0);
    for _ in 0..3 {
        let answer = if next == 0 {
            supported(s, m, &pdu::device_id(1, 0))?
        } else {
            ask(s, m, &pdu::device_id(1, next))?
        };
        let data = answer.data()?;
        let mut rest = &data[6..];
        while let [id, len, more @ ..] = rest {
            let (text, after) = more.split_at(usize::from(*len).min(more.len()));
            objects.push((*id, String::from_utf8_lossy(text).into_owned()));
            rest = after;
        }
        next = data[4];
        if data[3] == 0 {
            break;
        }
    }
    s.revision =
        objects.iter().find(|(id, _)| *id == 2).map(|(_, text)| text.escape_debug().to_string());
    let ids = Vec::from_iter(objects.iter().map(|(id, _)| *id));
    ensure(ids.starts_with(&[0, 1, 2]), "objects 0, 1 and 2", format_args!("objects {ids:?}"))
}
