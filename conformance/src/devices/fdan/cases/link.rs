//! Inquiries, addressing and the time-out: cases that change nothing.

use std::time::Duration;

use linetap_parsers::fdan::Fdan;

use super::super::{ACK, EOT, INQUIRY, SOT, packet};
use super::{acked, answered, is_free, near_addresses};
use crate::session::{Check, CheckError, Session, ensure};
use crate::suite::{Cases, Needs};
use crate::time::millis;

fn inquiry(sign: &Fdan) -> Vec<u8> {
    packet(sign.address, INQUIRY, &[])
}

pub(super) fn inquiries(cases: &mut Cases<Fdan>) {
    cases.section("Byte definitions", Needs::Wire);
    cases.must("inquiry.ack", "An inquiry gets ACK", |s, sign| acked(s, &inquiry(sign)));
    let rule = "An inquiry with a stray byte before its EOT gets a NACK";
    cases.should("inquiry.no-body", rule, |s, sign| {
        answered(s, &packet(sign.address, INQUIRY, b"A"), &[4, 3, 2])
    });
    cases.section("Protocol", Needs::Wire);
    cases.must("sync.any-number", "Any number of extra SOT bytes may lead a packet", |s, sign| {
        [1, 2, 3, 4, 5, 6, 16, 50]
            .into_iter()
            .try_for_each(|extra| acked(s, &[vec![SOT; extra], inquiry(sign)].concat()))
    });
    let rule = "A packet with no SOT or no command is not acknowledged";
    cases.must("packet.needs-delimiters", rule, |s, sign| {
        s.expect_refused_eventually(&inquiry(sign)[1..], "an inquiry with no SOT")?;
        let no_command = [&inquiry(sign)[..3], &[EOT]].concat();
        s.expect_refused_eventually(&no_command, "a packet with no command")
    });
    cases.must("recovery.noise", "After noise between packets, the board answers again", |s, _| {
        s.expect_refused_eventually(b"\x00\xFF\x04\x03AT\r\xC0\xC1\x13\x11", "noise")
    });
    let rule = "After a packet that another interrupts, the board answers again";
    cases.must("recovery.restart", rule, |s, sign| {
        let whole = inquiry(sign);
        (2..whole.len()).try_for_each(|len| {
            s.expect_survival(&[&whole[..len], &whole].concat(), "an interrupted packet")
        })
    });
}

pub(super) fn addressing(cases: &mut Cases<Fdan>) {
    cases.section("Protocol", Needs::Wire);
    let rule = "An inquiry to any other address gets no reply";
    cases.must("address.others", rule, |s, sign| {
        s.probe_request()?;
        let to = |address| packet(address, INQUIRY, &[]);
        let inquiries = near_addresses(s, sign).into_iter().map(to);
        s.expect_ignored(inquiries, "an inquiry to another address")?;
        let all: Vec<_> = (1..=255).filter(|&address| is_free(s, sign, address)).collect();
        s.sweep(all.chunks(64), |s, some| {
            s.expect_ignored(some.iter().copied().map(to), "an inquiry to another address")
        })
    });
    cases.must("address.broadcast", "An inquiry to address 00 gets no reply", |s, _| {
        s.probe_request()?;
        s.expect_ignored([packet(0, INQUIRY, &[])], "an inquiry to 00")
    });
    let rule = "A bad or unfinished packet for another address, or for 00, gets no NACK";
    cases.must("address.others-errors", rule, |s, sign| {
        s.probe_request()?;
        for address in near_addresses(s, sign).into_iter().take(1).chain([0]) {
            s.expect_ignored([packet(address, INQUIRY, b"A")], "a bad packet for another address")?;
            s.send(&packet(address, INQUIRY, &[])[..4])?;
            s.hold(millis(150))?;
            s.expect_silence("an unfinished packet for another address")?;
        }
        Ok(())
    });
    let rule = "A packet whose address is not hex gets a NACK or silence";
    cases.must("address.bad-digit", rule, |s, sign| {
        [(2, b'G'), (1, b'G'), (2, b':'), (2, b'/')].into_iter().try_for_each(|(at, digit)| {
            let mut bad = inquiry(sign);
            bad[at] = digit;
            s.expect_refused_eventually(&bad, "a bad address digit")
        })
    });
}

/// Sends `start` so that the silence after it is `gap`, on a pty as on a real line.
fn send_and_stall(s: &mut Session<'_>, start: &[u8], gap: Duration) -> Check {
    s.probe_request()?;
    let (early, last) = start.split_at(start.len() - 1);
    s.send(early)?;
    s.hold(Duration::ZERO)?;
    s.send_more(last)?;
    s.hold(gap)
}

/// This machine's own timing may slip, and firmware's does not, so one success in three will do.
fn best_of_three(s: &mut Session<'_>, attempt: impl Fn(&mut Session<'_>) -> Check) -> Check {
    for _ in 0..2 {
        match attempt(s) {
            Err(CheckError::Fail { .. }) => s.drain()?,
            other => return other,
        };
    }
    attempt(s)
}

fn expect_code(s: &mut Session<'_>, code: u8, expected: &str) -> Check {
    let reply = s.reply(&expected, |reply| reply == [code])?;
    ensure(reply.bytes == [code], expected, s.read(&reply))
}

/// After a stall of 130 ms inside `whole`, NACK1 must come, at once or after the rest.
pub(super) fn times_out(s: &mut Session<'_>, whole: &[u8], at: usize) -> Check {
    let expected = format!("NACK1 for 130 ms without a byte after {}", s.quote(&whole[..at]));
    best_of_three(s, |s| {
        send_and_stall(s, &whole[..at], millis(130))?;
        let early = s.next_reply(Duration::ZERO)?;
        if let Some(reply) = early {
            return ensure(reply.bytes == [ACK + 1], &expected, s.read(&reply));
        }
        s.send_more(&whole[at..])?;
        expect_code(s, ACK + 1, &expected)
    })?;
    s.expect_answer("NACK1")
}

pub(super) fn timing(cases: &mut Cases<Fdan>) {
    cases.section("Byte definitions", Needs::Wire);
    let rule = "Over 100 ms between two bytes gets NACK1, and the next packet is answered";
    cases.must("timeout.over", rule, |s, sign| {
        [4, 3].into_iter().try_for_each(|at| times_out(s, &inquiry(sign), at))
    });
    cases.must(
        "timeout.under",
        "A gap of 80 ms between two bytes does not cause a time-out",
        |s, sign| {
            best_of_three(s, |s| {
                send_and_stall(s, &inquiry(sign)[..4], millis(80))?;
                s.send_more(&[EOT])?;
                expect_code(s, ACK, "ACK after a gap of 80 ms")
            })
        },
    );
    let rule = "The time-out runs from each byte, not from the start of the packet";
    cases.must("timeout.each-byte", rule, |s, sign| {
        s.probe_request()?;
        best_of_three(s, |s| {
            s.send_slowly(&inquiry(sign), millis(40))?;
            expect_code(s, ACK, "ACK for bytes 40 ms apart")
        })
    });
    cases.section("Update 0.30", Needs::Wire);
    let rule = "Five extra SOT bytes can replace the delay between packets";
    cases.must("sync.as-delay", rule, |s, sign| {
        crate::session::only_with(sign.firmware >= 30, "firmware=0.30 or later")?;
        acked(s, &inquiry(sign))?;
        s.send_more(&[vec![SOT; 5], inquiry(sign)].concat())?;
        expect_code(s, ACK, "ACK for a packet sent at once with five sync bytes")
    });
}
