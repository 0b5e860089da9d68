//! Queries and framing: cases that change nothing.

use linetap_parsers::st400::{Message, St400};

use super::super::{COMMAND_AT, frame};
use super::{
    JOG, OFF, acked, keys, position, tbar_position, wheel, wheel_position, with_bad_checksum,
};
use crate::session::{Check, CheckError, LateReply, Session, ensure, fail};
use crate::suite::{Cases, Needs};
use crate::time::millis;

pub(super) fn queries(cases: &mut Cases<St400>) {
    cases.section("5d", Needs::Wire);
    let rule = "Example 1: 02 01 53 56 gets 02 07 53, six bytes of keys and the checksum";
    cases.must("example.key-status", rule, |s, _| {
        s.exchange(&[0x02, 0x01, 0x53, 0x56], "02 07 53 and six bytes", |reply| {
            reply.starts_with(&[0x02, 0x07, 0x53]).then_some(())
        })
    });
    cases.section("5b", Needs::Wire);
    cases.must("tbar.query", "A T-bar query gets T and a position from 0 to 64", |s, panel| {
        (0..3).try_for_each(|_| match position(s, panel, Message::TbarQuery, tbar_position)? {
            Some(position) => ensure(position <= 64, "a position from 0 to 64", position),
            None => fail("a T-bar position", "none"),
        })
    });
    let rule = "A wheel query gets a position of one byte, unless the wheel is off";
    cases.must("wheel.query", rule, |s, panel| {
        if position(s, panel, Message::WheelQuery, wheel_position)?.is_some() {
            return Ok(());
        }
        s.expect_answer("a wheel query")?;
        if !s.options.allow_actuation {
            let why = "no position came, which is right if the wheel is off; a read-only run cannot turn it on";
            return Err(CheckError::Unverified(why.into()));
        }
        acked(s, panel, wheel(JOG, -16, 16))?;
        let seen = position(s, panel, Message::WheelQuery, wheel_position);
        let is_off_again = acked(s, panel, wheel(OFF, -16, 16));
        ensure(seen?.is_some(), "a position in jog mode", "none").and(is_off_again)
    });
    cases.should("timing.slow-host", "A query whose bytes come 5 ms apart is answered", |s, _| {
        // The host's own timing may slip, so one success will do.
        let mut attempt =
            || s.send_slowly(&frame(1, b"S"), millis(5)).and_then(|()| s.plain_reply(&"the keys"));
        attempt().or_else(|_| attempt()).map(drop)
    });
    cases.should("timing.back-to-back", "Two queries in one write are both answered", |s, _| {
        s.send(&frame(1, b"S").repeat(2))?;
        s.plain_reply(&"the keys")?;
        s.plain_reply(&"the keys a second time").map(drop)
    });
}

pub(super) fn checksums(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Wire);
    let rule = "A query with any one bit of its checksum wrong gets NAK or silence, and the next good one is answered";
    cases.must("checksum.each-bit", rule, |s, _| {
        s.expect_damage_refused((0..8).map(|bit| {
            let what = format!("a query with bit {bit} of its checksum wrong");
            (with_bad_checksum(frame(1, b"S"), 1 << bit), what)
        }))
    });
    let rule =
        "A checksum that leaves out STX or the count, or is their XOR, or 00, gets NAK or silence";
    cases.must("checksum.coverage", rule, |s, _| {
        let query = |sum| (vec![0x02, 0x01, 0x53, sum], "a query with a wrong checksum".into());
        s.expect_damage_refused([0x54, 0x55, 0x53, 0x50, 0x00].map(query))
    });
    let rule = "A T-bar or wheel query with a bad checksum gets no position";
    cases.must("checksum.positions", rule, |s, panel| {
        // A position may also be a report, so only one for each of several queries counts.
        const QUERIES: usize = 4;
        let positions = |s: &mut Session<'_>, letter| -> Check<usize> {
            s.pause(s.quiet_time())?;
            let commands = s.reports.drain(..).map(|report| report.bytes[COMMAND_AT]);
            Ok(commands.filter(|&it| it == letter || letter == b'W' && it == b'H').count())
        };
        for letter in *b"TW" {
            positions(s, letter)?;
            let mut answered = 0;
            while answered < QUERIES {
                s.send(&with_bad_checksum(frame(1, &[letter]), 1 << answered))?;
                let is_refused = !s.drain_allowing(LateReply::Refusal)?.is_empty();
                if is_refused || positions(s, letter)? == 0 || positions(s, letter)? > 0 {
                    break;
                }
                answered += 1;
            }
            let expected = format!("no position for {} with a bad checksum", char::from(letter));
            ensure(
                answered < QUERIES,
                expected,
                "a position after each such query, and none in between",
            )?;
        }
        keys(s, panel).map(drop)
    });
}

pub(super) fn recovery(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Wire);
    let rule =
        "A query with fewer bytes than its count says is not answered, and the panel answers again";
    cases.must("count.too-large", rule, |s, _| {
        [3, 0xFF].into_iter().try_for_each(|count| {
            s.expect_refused_eventually(&frame(count, b"S"), "a count that is too large")
        })
    });
    let rule = "A count of zero is not acknowledged, and the panel answers again";
    cases.must("count.zero", rule, |s, _| {
        s.expect_refused_eventually(&[0x02, 0x00, 0x02], "a count of zero")
    });
    let rule = "After noise between frames, the panel answers again";
    cases.must("recovery.noise", rule, |s, panel| {
        s.expect_refused_eventually(b"\x00\xFF\x55AT\r\n\x13\x11\x03\x01S\x56", "noise")?;
        keys(s, panel).map(drop)
    });
    let rule = "A query cut off at any byte is not answered, and the panel answers again";
    cases.must("recovery.cut-frame", rule, |s, _| {
        (1..4).try_for_each(|len| {
            s.expect_refused_eventually(&frame(1, b"S")[..len], "a cut-off query")
        })
    });
    let rule = "After a query with the most data that a count allows, the panel answers again";
    cases.must("recovery.overlong", rule, |s, _| {
        let overlong = frame(255, &[&b"S"[..], &[0; 254]].concat());
        s.expect_survival(&overlong, "a query with 254 bytes of data")
    });
}
