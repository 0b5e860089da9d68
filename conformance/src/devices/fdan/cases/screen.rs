//! What the sign shows, which takes an observer.

use linetap_parsers::fdan::Fdan;

use super::super::{AUX, CLEAR_WRITE, FLASH_OFF, FLASH_ON, INQUIRY, WRITE, packet, record};
use super::{acked, first_position, near_addresses};
use crate::session::{Check, Session, only_with};
use crate::suite::{Cases, Needs};
use crate::time::millis;

/// Sends a packet to the board, which acknowledges it unless it is set to 00.
fn show(s: &mut Session<'_>, sign: &Fdan, command: u8, body: &[u8]) -> Check {
    let request = packet(sign.address, command, body);
    if sign.address == 0 { s.send(&request) } else { acked(s, &request) }
}

fn top_left(sign: &Fdan, text: &[u8]) -> Vec<u8> {
    record(1, 1, first_position(sign), text)
}

fn show_only(s: &mut Session<'_>, sign: &Fdan, text: &[u8]) -> Check {
    show(s, sign, CLEAR_WRITE, &top_left(sign, text))
}

fn reads(s: &mut Session<'_>, text: &str) -> Check {
    s.see(&format!("Line 1 of channel 1 reads {text:?}, from its left edge"), &[("text.1.1", text)])
}

pub(super) fn hardware(cases: &mut Cases<Fdan>) {
    cases.section("Configuration", Needs::Both);
    let rule = "The first and last position are the left and right edge of the boards fitted";
    cases.must("screen.position", rule, |s, sign| {
        let line = sign.lines();
        let last = *sign.positions().end();
        let edges =
            [record(1, line, first_position(sign), b"L"), record(1, line, last, b"R")].concat();
        show(s, sign, CLEAR_WRITE, &edges)?;
        let expected = format!("L{:gap$}R", "", gap = sign.positions().count() - 2);
        let statement =
            format!("Line {line} of channel 1 has L at its left edge and R at its right");
        s.see(&statement, &[(&format!("text.1.{line}"), &expected)])
    });
    let rule = "A bold character on the border of two linked boards continues on the second";
    cases.must("screen.bold-across-boards", rule, |s, sign| {
        let width = sign.board_width();
        only_with(sign.positions().count() > width.into(), "two or more boards on a channel")?;
        let border = first_position(sign) + width - 1;
        show(s, sign, CLEAR_WRITE, &record(1, 1, border, &[sign.bold_quotes()[0], b'W', b'x']))?;
        let before = usize::from(width) - 1;
        let text = format!("{}WWx", " ".repeat(before));
let style = format!("{}bb", ".".repeat(before));
let statement = "A bold W has its left half on the first board and its right half on the second, before an x";
s.see(statement, &[("text.1.1", &text), ("style.1.1", &style)])
});

    cases.section("Dipswitches", Needs::Both);
    let rule = "A reset clears the screen with sw6 on, and keeps it with sw6 off";
    cases.must("screen.reset", rule, |s, sign| {
        show_only(s, sign, b"KEPT")?;
        s.power_cycle()?;
        reads(s, if sign.clears_on_reset { "" } else { "KEPT" })?;
        if sign.address == 0 { Ok(()) } else { s.expect_recovery("a reset") }
    });
}

pub(super) fn text(cases: &mut Cases<Fdan>) {
    cases.section("Protocol", Needs::Both);
    cases.must("screen.channels", "Each record goes to its own channel", |s, sign| {
        let records: Vec<_> = (1..=8)
            .flat_map(|channel| record(channel, 1, first_position(sign), &[b'0' + channel]))
            .collect();
        show(s, sign, CLEAR_WRITE, &records)?;
        let expected = [("text.1.1", "1"), ("text.2.1", "2"), ("text.8.1", "8")];
        s.see("Each channel that has a display shows its own number", &expected)
    });
    let rule = "A write that does not clear the screen changes only the characters sent";
    cases.must("screen.overwrite", rule, |s, sign| {
        show_only(s, sign, b"ABCDE")?;
        show(s, sign, WRITE, &record(1, 1, first_position(sign) + 2, b"x"))?;
        reads(s, "ABxDE")
    });
    cases.must(
        "screen.clear",
        "A write that clears the screen removes all other text",
        |s, sign| {
            show_only(s, sign, b"ABCDE")?;
            show_only(s, sign, b"x")?;
            reads(s, "x")
        },
    );
    cases.must(
        "screen.persists",
        "Text stays on the display after an inquiry and as time passes",
        |s, sign| {
            show_only(s, sign, b"STAY")?;
            show(s, sign, INQUIRY, &[])?;
            s.pause(millis(1000))?;
            reads(s, "STAY")
        },
    );
    cases.must("screen.code-page", "Text is in the IBM character set", |s, sign| {
        show_only(s, sign, &[0x80, 0x94, 0x9C, 0xA4, 0xAF])?;
        reads(s, "Çö£ñ»")
    });
}

pub(super) fn bold(cases: &mut Cases<Fdan>) {
    cases.section("Protocol", Needs::Both);
    let rule = "A bold quote doubles the width of the next character only";
    cases.must("screen.bold", rule, |s, sign| {
        show_only(s, sign, &[sign.bold_quotes()[0], b'A', b'b'])?;
        let expected = [("text.1.1", "AAb"), ("style.1.1", "bb")];
        s.see("A bold A, two positions wide, is followed by a plain b", &expected)
    });
    let rule = "A bold character at position 0 shows only its right half";
    cases.must("screen.hidden-position", rule, |s, sign| {
        only_with(first_position(sign) == 1, "all boards of a channel fitted")?;
        show(s, sign, CLEAR_WRITE, &record(1, 1, 0, &[sign.bold_quotes()[0], b'W', b'x']))?;
        let expected = [("text.1.1", "Wx"), ("style.1.1", "b")];
        s.see("The right half of a bold W stands at the left edge, before an x", &expected)
    });
}

pub(super) fn addressing(cases: &mut Cases<Fdan>) {
    cases.section("Protocol", Needs::Both);
    cases.must("screen.broadcast", "Text for address 00 is shown", |s, sign| {
        show_only(s, sign, b"OWN")?;
        s.send(&packet(0, WRITE, &top_left(sign, b"ALL")))?;
        s.pause(s.quiet_time())?;
        reads(s, "ALL")
    });
    let rule = "Text for another address is not shown, except by a board set to 00";
    cases.must("screen.other-address", rule, |s, sign| {
        show_only(s, sign, b"OWN")?;
        for address in near_addresses(s, sign) {
            s.send(&packet(address, WRITE, &top_left(sign, b"ANY")))?;
        }
        s.pause(s.quiet_time())?;
        reads(s, if sign.address == 0 { "ANY" } else { "OWN" })
    });
}

pub(super) fn options(cases: &mut Cases<Fdan>) {
    cases.section("Byte definitions", Needs::Both);
    let rule = "Characters between the flash quotes flash, and no others";
    cases.must("screen.flash", rule, |s, sign| {
        only_with(sign.has_flash(), "firmware=0.02 or later")?;
        show_only(s, sign, &[b'a', FLASH_ON, b'B', b'C', FLASH_OFF, b'd'])?;
        s.see("Of aBCd, only B and C flash", &[("text.1.1", "aBCd"), ("style.1.1", ".ff")])
    });
    cases.must("aux.port", "The AUX byte is written to the auxiliary port", |s, sign| {
        only_with(sign.has_aux(), "firmware=0.01 or later")?;
        ["A5", "00"].into_iter().try_for_each(|byte| {
            show(s, sign, WRITE, &[&[AUX], byte.as_bytes(), &top_left(sign, b"AUX")].concat())?;
            s.see(&format!("The auxiliary port U3 holds {byte}"), &[("aux", byte)])
        })
    });
}
