//! Commands, as far as the wire shows them.

use linetap_parsers::st400::{Area, Bitmap, KEYS, Message, St400, Table, WheelSetup};

use super::super::frame;
use super::{
    JOG, OFF, SHUTTLE, acked, keys, position, reported, tbar_position, text, wheel, wheel_position,
    with_bad_checksum,
};
use crate::message::encode;
use crate::session::{Check, CheckError, Session, ensure, fail};
use crate::suite::{Cases, Needs};
use crate::time::millis;

/// Bytes that a driver, a terminal or a careless parser treats as special.
const SPECIAL: [u8; 14] =
    [0x02, 0x11, 0x13, 0x00, 0x03, 0x04, 0x05, 0x0A, 0x0D, 0x1A, 0x1B, 0x7F, 0x80, 0xFF];

fn leds(bits: u64) -> Message<'static> {
    Message::Leds(Bitmap(bits))
}

fn clear_row(row: u8, highlight: Option<u8>) -> Message<'static> {
    Message::ClearRow { row, column: 0, size: 0, highlight }
}

fn table<'a>(x: u8, y: u8, widths: &'a [u8], heights: &'a [u8]) -> Table<'a> {
    Table { border: 0, intersections: 0, x, y, widths, heights }
}

fn all_acked<'a>(
    s: &mut Session<'_>,
    panel: &St400,
    messages: impl IntoIterator<Item = Message<'a>>,
) -> Check {
    messages.into_iter().try_for_each(|message| acked(s, panel, message))
}

pub(super) fn any_bytes(cases: &mut Cases<St400>) {
    cases.section("5d", Needs::Actuation);
    cases.must("example.leds", "Example 2: 02 06 4C 01 01 00 00 00 56 gets 02 01 04 07", |s, _| {
        let request = [0x02, 0x06, 0x4C, 0x01, 0x01, 0x00, 0x00, 0x00, 0x56];
        s.exchange(&request, "02 01 04 07", |reply| {
            (reply == [0x02, 0x01, 0x04, 0x07]).then_some(())
        })
    });
    cases.section("5b", Needs::Actuation);
    let rule = "All LEDs on, each byte's first and last LED, and all off are acknowledged";
    cases.must("leds.ack", rule, |s, panel| {
        all_acked(s, panel, [0x03_FFFF_FFFF, 0x01_0101_0101, 0x02_8080_8080, 0].map(leds))
    });
    let rule = "Control and flow-control codes, and every other byte, are plain data";
    cases.must("data.any-byte", rule, |s, panel| {
        let check =
            |s: &mut Session<'_>, byte: u8| acked(s, panel, leds(0x0101_0101 * u64::from(byte)));
        SPECIAL.into_iter().try_for_each(|byte| check(s, byte))?;
        acked(s, panel, leds(0x02_0704_0102))?;
        s.sweep(0..=255, check)
    });
    let rule = "A checksum may be a control or flow-control code, or any other byte";
    cases.must("checksum.any-byte", rule, |s, panel| {
        // The rest of the frame adds up to 54 and the first byte.
        let check =
            |s: &mut Session<'_>, sum: u8| acked(s, panel, leds(sum.wrapping_sub(0x54).into()));
        SPECIAL.into_iter().try_for_each(|sum| check(s, sum))?;
        s.sweep(0..=255, check)?;
        acked(s, panel, leds(0))
    });
    let rule = "A count may be a control or flow-control code, or over 127";
    cases.must("count.any-byte", rule, |s, panel| {
        let overhead = 6 + usize::from(panel.inclusive_count);
        let counts =
            [0x0A, 0x0D, 0x11, 0x13, 0x1A, 0x1B, 0x20, 0x21, 0x40, 0x41, 0x7F, 0x80, 0x81, 0xF0];
        all_acked(s, panel, counts.map(|count: usize| text(0, 0, &[b'c'; 248][..count - overhead])))
    });
}

pub(super) fn texts(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Actuation);
    cases.must("text.longest", "Text of 1, 247 and 248 bytes is acknowledged", |s, panel| {
        all_acked(s, panel, [1, 247, 248].map(|len| text(0, 0, &[b'L'; 248][..len])))
    });
    let rule = "Text in each corner is acknowledged, also where it wraps or runs off the bottom";
    cases.must("text.corners", rule, |s, panel| {
        let corners = [text(0, 0, b"A"), text(0, 39, b"B"), text(29, 0, b"C"), text(29, 39, b"D")];
        all_acked(s, panel, corners)?;
        let inside = [text(2, 2, b"x"), text(17, 19, b"x"), text(19, 17, b"x"), text(13, 10, b"x")];
        all_acked(s, panel, inside)?;
        all_acked(s, panel, [text(0, 38, b"wraps"), text(29, 38, b"runs off")])
    });
    let rule =
        "Each size, with and without highlight, and each printable character are acknowledged";
    cases.must("text.styles", rule, |s, panel| {
        let styled = |code: u8| Message::Text {
            row: 2,
            column: 4,
            size: code / 2,
            highlight: code % 2,
            text: b"Ab",
        };
        all_acked(s, panel, (0..8).map(styled))?;
        acked(s, panel, text(4, 0, &(0x20..0x7F).collect::<Vec<_>>()))
    });
    let rule = "Clearing a row is acknowledged, with the highlight byte or without it";
    cases.must("clear-row.ack", rule, |s, panel| {
        let mut both_ends =
            |highlight| all_acked(s, panel, [clear_row(0, highlight), clear_row(29, highlight)]);
        match both_ends(Some(0)) {
            Err(CheckError::Fail { .. }) => both_ends(None),
            other => other,
        }
    });
    let rule = "Clearing a row is acknowledged in both forms";
    cases.should("clear-row.both-forms", rule, |s, panel| {
        all_acked(s, panel, [clear_row(1, Some(0)), clear_row(1, None)])
    });
}

pub(super) fn other_commands(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Actuation);
    let rule = "The smallest, largest and most divided tables, in each style, are acknowledged";
    cases.must("table.ack", rule, |s, panel| {
        let styled = (0..4).map(|code| Table {
            border: code / 2,
            intersections: code % 2,
            ..table(2, 2, &[3, 4], &[1, 2])
        });
        let extremes = [
            table(0, 0, &[38], &[28]),
            table(37, 27, &[1], &[1]),
            table(0, 0, &[1; 19], &[1; 14]),
            table(38, 28, &[0], &[0]),
            table(0, 0, &[0; 39], &[0; 29]),
        ];
        all_acked(s, panel, styled.chain(extremes).map(Message::Table))
    });
    let rule = "The smallest and largest areas, in the corners, are acknowledged";
    cases.must("clear-area.ack", rule, |s, panel| {
        let areas = [(1, 1, 0, 0), (1, 1, 39, 29), (29, 39, 0, 0), (29, 39, 1, 1), (2, 19, 17, 2)];
        let messages =
            areas.map(|(rows, columns, x, y)| Message::ClearArea(Area { rows, columns, x, y }));
        all_acked(s, panel, messages)
    });
    let rule = "Blank, display off and display on are acknowledged, also twice in a row";
    cases.must("display.ack", rule, |s, panel| {
        use Message::{Blank, DisplayOff, DisplayOn};
        let checked =
            all_acked(s, panel, [Blank, Blank, DisplayOff, DisplayOff, text(0, 0, b"dark")]);
        checked.and(all_acked(s, panel, [DisplayOn, DisplayOn, Blank]))
    });
    cases.must("ack.nothing-after", "Nothing follows the checksum of an ACK", |s, panel| {
        s.expect_nothing_more(&encode(panel, &Message::DisplayOn)?)
    });
    let rule = "Each wheel mode, and both ends of each range, are acknowledged";
    cases.must("wheel-mode.ack", rule, |s, panel| {
        let setups = [
            (1, -127, 127, JOG),
            (96, 0, 0, SHUTTLE),
            (96, -127, 0, JOG),
            (2, 0, 127, SHUTTLE),
            (17, -1, 19, JOG),
            (1, -16, 16, OFF),
        ];
        let setups = setups.map(|(divide, min, max, mode)| WheelSetup { divide, min, max, mode });
        all_acked(s, panel, setups.map(Message::WheelMode))
    });
}

pub(super) fn at_rest(cases: &mut Cases<St400>) {
    cases.section("2a", Needs::Actuation);
    let rule = "Queries are answered with the display off, and commands do not change the keys";
    cases.must("queries.any-time", rule, |s, panel| {
        let checked = [0x03_FFFF_FFFF, 0].into_iter().try_for_each(|lit| {
            s.reports.clear();
            let before = keys(s, panel)?;
            all_acked(s, panel, [leds(lit), Message::DisplayOff])?;
            let after = keys(s, panel)?;
            let has_position = position(s, panel, Message::TbarQuery, tbar_position)?.is_some();
            ensure(has_position, "a T-bar position with the display off", "none")?;
            s.pause(s.quiet_time())?;
            let is_reported =
                !reported(s, panel, |it| matches!(it, Message::KeyChange { .. }).then_some(()))
                    .is_empty();
            let differs = (before.0 ^ after.0) & ((1 << KEYS) - 1) != 0;
            let observed = format_args!("keys {:012X}, then {:012X}", before.0, after.0);
            ensure(is_reported || !differs, "the same keys, since no change was reported", observed)
        });
        checked.and(acked(s, panel, Message::DisplayOn))
    });
    let rule = "An untouched wheel has a rate of zero in jog mode, and is at zero after shuttle mode is set";
    cases.must("wheel.at-rest", rule, |s, panel| {
        for (mode, expected) in [(JOG, "rate 0"), (SHUTTLE, "position 0")] {
            acked(s, panel, wheel(mode, -16, 16))?;
            s.reports.clear();
            let Some(seen) = position(s, panel, Message::WheelQuery, wheel_position)? else {
                return fail(expected, "none");
            };
            if seen != 0 {
                s.pause(millis(500))?;
                // A hand cannot keep the wheel at one rate, so the same value again is a defect.
                if reported(s, panel, wheel_position).iter().any(|&later| later != seen) {
                    return Err(CheckError::Unverified("the wheel was moving".into()));
                }
                return fail(expected, seen);
            }
        }
        acked(s, panel, wheel(OFF, -16, 16))?;
        s.pause(s.quiet_time())?;
        s.reports.clear();
        s.pause(millis(400))?;
        let reports = reported(s, panel, wheel_position);
        let observed = format!("positions {reports:?}");
        ensure(reports.is_empty(), "no wheel report while the wheel is off", observed)
    });
}

pub(super) fn refused(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Actuation);
    let rule = "No command with a bad checksum is acknowledged";
    cases.must("checksum.each-command", rule, |s, panel| {
        let area = Area { rows: 1, columns: 1, x: 0, y: 0 };
        let short = [
            Message::Blank,
            Message::DisplayOn,
            Message::DisplayOff,
            leds(1),
            wheel(OFF, -16, 16),
            Message::ClearArea(area),
        ];
        let long =
            [text(0, 0, b"bad"), text(0, 0, &[b'x'; 200]), Message::Table(table(0, 0, &[3], &[3]))];
        for (message, bit) in short.into_iter().chain(long).zip((0..8).cycle()) {
            let damaged = with_bad_checksum(encode(panel, &message)?, 1 << bit);
            s.expect_refused(&damaged, "a command with a bad checksum")?;
        }
        acked(s, panel, Message::DisplayOn)
    });
    let rule = "A command whose count falls short of its data is not acknowledged";
    cases.must("count.too-small", rule, |s, _| {
        let damaged = frame(5, b"L\x01\x01\x01\x01\x01");
        s.expect_refused_eventually(&damaged, "a count that is too small")
    });
    let rule =
        "A command with a byte too few or too many, under a good checksum, is not acknowledged";
    cases.should("length.wrong", rule, |s, _| {
        let bodies: [&[u8]; 5] = [b"L\0\0\0\0", b"L\0\0\0\0\0\0", b"M\x01\0\0", b"N\0\0", b"L"];
        bodies.into_iter().try_for_each(|body| {
            s.expect_refused(&frame(body.len() as u8, body), "a command of the wrong length")
        })
    });
    let rule = "After the undocumented commands 00, 3F, 78 and FF, the panel answers again";
    cases.must("recovery.unknown-command", rule, |s, _| {
        let frames = s.unless_added([b'?', b'x', 0x00, 0xFF].map(|code| frame(1, &[code])))?;
        frames.iter().try_for_each(|frame| s.expect_survival(frame, "an unknown command"))
    });
    let rule = "After values out of range, the panel answers again";
    cases.must("recovery.out-of-range", rule, |s, panel| {
        let odd_text = Message::Text { row: 0, column: 0, size: 4, highlight: 2, text: b"x" };
        let odd_wheel = Message::WheelMode(WheelSetup { divide: 0, min: 1, max: -1, mode: 3 });
        let area = Message::ClearArea(Area { rows: 255, columns: 255, x: 40, y: 30 });
        for message in [
            text(30, 40, b"x"),
            text(255, 255, b"x"),
            odd_text,
            odd_wheel,
            area,
            Message::Table(table(9, 9, &[39], &[29])),
        ] {
            s.expect_survival(&encode(panel, &message)?, "a value out of range")?;
        }
        acked(s, panel, wheel(OFF, -16, 16))
    });
}
