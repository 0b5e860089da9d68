//! Packets with text, as far as the wire shows them.

use linetap_parsers::fdan::Fdan;

use super::super::{
    AUX, CLEAR_WRITE, ETX, FLASH_OFF, FLASH_ON, INQUIRY, STX, WRITE, packet, record,
};
use super::link::times_out;
use super::{acked, answered, first_position, near_addresses, writing};
use crate::session::{Check, Session, only_with};
use crate::suite::{Cases, Needs};

/// A write with this body must get one of these NACKs.
fn refused_body(s: &mut Session<'_>, sign: &Fdan, body: &[u8], codes: &[u8]) -> Check {
    answered(s, &packet(sign.address, WRITE, body), codes)
}

fn with_aux(sign: &Fdan, digits: &[u8]) -> Vec<u8> {
    [&[AUX], digits, &record(1, 1, first_position(sign), b"A")].concat()
}

pub(super) fn accepted(cases: &mut Cases<Fdan>) {
    cases.section("Byte definitions", Needs::Actuation);
    cases.must("write.ack", "Text gets ACK, with and without a clear", |s, sign| {
        let body = record(1, 1, first_position(sign), b"TEST");
        [CLEAR_WRITE, WRITE]
            .into_iter()
            .try_for_each(|command| acked(s, &packet(sign.address, command, &body)))
    });
    cases.must("write.nothing-after", "Nothing follows the ACK for text", |s, sign| {
        s.probe_request()?;
        s.expect_nothing_more(&writing(sign, b"A"))
    });
    let rule = "The bold and flash quotes that the firmware has get ACK";
    cases.must("quotes.ack", rule, |s, sign| {
        let bold = sign.bold_quotes()[0];
        acked(s, &writing(sign, &[bold, b'A', b'b']))?;
        if sign.has_flash() {
            acked(s, &writing(sign, &[FLASH_ON, b'A', FLASH_OFF, b'b']))?;
        }
        if sign.has_flashing_bold() {
            acked(s, &writing(sign, &[FLASH_ON, bold, b'A', FLASH_OFF]))?;
        }
        Ok(())
    });
    cases.must("aux.ack", "The AUX option gets ACK with each kind of hex digit", |s, sign| {
        only_with(sign.has_aux(), "firmware=0.01 or later")?;
        ["09", "90", "AF", "FA", "FF", "00"].into_iter().try_for_each(|byte| {
            acked(s, &packet(sign.address, WRITE, &with_aux(sign, byte.as_bytes())))
        })
    });
}

pub(super) fn records(cases: &mut Cases<Fdan>) {
    cases.section("Protocol", Needs::Actuation);
    let rule = "Each channel and line, the first, last and hidden position, and empty text get ACK";
    cases.must("record.ranges", rule, |s, sign| {
        let (first, last) = sign.positions().into_inner();
        let places = (1..=8)
            .map(|channel| (channel, 1, first))
            .chain((1..=sign.lines()).map(|line| (1, line, last)));
        for (channel, line, position) in places.chain([(1, 1, 0)]) {
            acked(s, &packet(sign.address, WRITE, &record(channel, line, position, b"x")))?;
        }
        acked(s, &writing(sign, b""))
    });
    let rule = "A packet may hold two records, or a whole screen of them";
    cases.must("record.several", rule, |s, sign| {
        let first = first_position(sign);
        let width = sign.positions().count();
        let two = [record(1, 1, first, b"a"), record(1, 1, first + 2, b"b")].concat();
        acked(s, &packet(sign.address, WRITE, &two))?;
        let lines = (1..=8).flat_map(|channel| (1..=sign.lines()).map(move |line| (channel, line)));
        let screen: Vec<_> = lines
            .flat_map(|(channel, line)| record(channel, line, first, &vec![b'0' + channel; width]))
            .collect();
        acked(s, &packet(sign.address, CLEAR_WRITE, &screen))
    });
    cases.must("text.any-length", "A record may hold any number of text bytes", |s, sign| {
        acked(s, &writing(sign, &[b'L'; 300]))
    });
    cases.must("text.each-byte", "Every text byte from 20 to AF gets ACK", |s, sign| {
        let codes: Vec<_> =
            (0x20..=0xAF).filter(|code| !sign.bold_quotes().contains(code)).collect();
        codes.chunks(sign.positions().count()).try_for_each(|text| acked(s, &writing(sign, text)))
    });
    let rule = "Text for another address, or for 00, gets no reply, whether it is good or bad";
    cases.must("write.others", rule, |s, sign| {
        s.probe_request()?;
        let good = record(1, 1, first_position(sign), b"ALL");
        let (bad_text, bad_digit) =
            (record(1, 1, 1, &[0xB0]), [&[STX][..], b"X111x", &[ETX]].concat());
        let bodies = [
            (WRITE, &good),
            (CLEAR_WRITE, &good),
            (WRITE, &bad_text),
            (WRITE, &bad_digit),
            (0x08, &good),
        ];
        let addresses = near_addresses(s, sign).into_iter().take(2).chain([0]);
        let packets =
            addresses.flat_map(|to| bodies.map(|(command, body)| packet(to, command, body)));
        s.expect_ignored(packets, "text for another address")
    });
}

pub(super) fn bad_bytes(cases: &mut Cases<Fdan>) {
    cases.section("Byte definitions", Needs::Actuation);
    let rule = "A channel, line or position that is not a decimal digit gets NACK2";
    cases.must("nack2.decimal", rule, |s, sign| {
        for (at, digit) in (1..=4).flat_map(|at| [b'/', b':', b'A'].map(|digit| (at, digit))) {
            let mut body = record(1, 1, first_position(sign), b"x");
            body[at] = digit;
            refused_body(s, sign, &body, &[2])?;
        }
        s.expect_answer("NACK2")
    });
    cases.must("nack2.channel", "Channel 0 and channel 9 get NACK2 or NACK4", |s, sign| {
        [0, 9].into_iter().try_for_each(|channel| {
            refused_body(s, sign, &record(channel, 1, first_position(sign), b"x"), &[2, 4])
        })
    });
    cases.must("nack2.aux", "An AUX byte that is not hex gets NACK2", |s, sign| {
        only_with(sign.has_aux(), "firmware=0.01 or later")?;
        ["G0", "0G", "/0", "0:", "0@"]
            .into_iter()
            .try_for_each(|digits| refused_body(s, sign, &with_aux(sign, digits.as_bytes()), &[2]))
    });
    let rule = "A text byte outside 20 to AF, other than a quote, gets NACK3";
    cases.must("nack3.text", rule, |s, sign| {
        // A command code in the text may as well be called bad structure.
        let check = |s: &mut Session<'_>, code| {
            let nacks: &[u8] = if matches!(code, 5..=7 | AUX) { &[3, 4] } else { &[3] };
            answered(s, &writing(sign, &[b'a', code, b'b']), nacks)
        };
        [0x1F, 0xB0, 0x00, 0x0A, 0x0D, 0x11, 0x13, 0xC0, 0xEF, 0xF3, 0xFF]
            .into_iter()
            .try_for_each(|code| check(s, code))?;
        s.sweep((0x05..0x20).chain(0xB1..0xF0).chain(0xF4..0xFF), check)?;
        s.expect_answer("NACK3")
    });
    let rule = "A bad byte is detected at the start or end of the text, after a quote, after a clear and in a later record";
    cases.must("nack.any-place", rule, |s, sign| {
        let first = first_position(sign);
        let bold = sign.bold_quotes()[0];
        for text in [&[0xB0, b'a'][..], &[b'a', 0xB0], &[bold, 0xB0]] {
            answered(s, &packet(sign.address, CLEAR_WRITE, &record(1, 1, first, text)), &[3])?;
        }
        let good = record(1, 1, first, b"a");
        refused_body(s, sign, &[&good[..], &record(2, 1, first, &[0xB0])].concat(), &[3])?;
        refused_body(s, sign, &[&good[..], &[STX], b"21X1a", &[ETX]].concat(), &[2])
    });
}

pub(super) fn bad_structure(cases: &mut Cases<Fdan>) {
    cases.section("Byte definitions", Needs::Actuation);
    let rule = "The undocumented commands 00, 08, 36 and 86 get NACK4";
    cases.must("nack4.command", rule, |s, sign| {
        let body = record(1, 1, first_position(sign), b"x");
        let packets = [0x08, 0x00, b'6', 0x86].map(|command| packet(sign.address, command, &body));
        s.unless_added(packets)?.iter().try_for_each(|packet| answered(s, packet, &[4]))?;
        s.expect_answer("NACK4")
    });
    let rule = "A record with no STX or no ETX, or a stray byte between records, gets a NACK";
    cases.must("nack4.structure", rule, |s, sign| {
        let whole = record(1, 1, first_position(sign), b"x");
        let (unstarted, unended) = (&whole[1..], &whole[..whole.len() - 1]);
        refused_body(s, sign, unstarted, &[4])?;
        refused_body(s, sign, &[&whole[..], b"x", &whole].concat(), &[4])?;
        // Where a delimiter stands in for text or a digit, those NACKs fit as well.
        refused_body(s, sign, unended, &[4, 3])?;
        refused_body(s, sign, &[unended, &whole].concat(), &[4, 3])?;
        refused_body(s, sign, &[STX, b'1', b'1', ETX], &[4, 2])
    });
    cases.should("nack4.inquiry-text", "An inquiry with a text record gets NACK4", |s, sign| {
        answered(s, &packet(sign.address, INQUIRY, &record(1, 1, first_position(sign), b"x")), &[4])
    });
    let rule = "Over 100 ms without a byte inside or after a record gets NACK1";
    cases.must("timeout.in-text", rule, |s, sign| {
        let whole = writing(sign, b"ab");
        [6, 10, whole.len() - 1].into_iter().try_for_each(|at| times_out(s, &whole, at))
    });
    cases.section("Protocol", Needs::Actuation);
    let rule = "After a line or position that the display lacks, the board answers again";
    cases.must("recovery.off-screen", rule, |s, sign| {
        [(0, 1), (9, 1), (1, 99)].into_iter().try_for_each(|(line, position)| {
            let off_screen = packet(sign.address, WRITE, &record(8, line, position, b"off"));
            s.expect_survival(&off_screen, "text off the screen")
        })
    });
}
