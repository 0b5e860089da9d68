//! Which frames are taken, and what their other fields do.

use std::time::Duration;

use linetap_parsers::nd48::{End, Nd48};

use super::super::frame;
use super::{header, sample, send_and_see, shows, shows_data};
use crate::session::{Check, CheckError, Session, only_with};
use crate::suite::{Cases, Needs};
use crate::time::millis;

/// With ones on the display, `send` is given a frame of twos and must not get them shown.
/// With Fc14 on, an error message may take the place of the ones.
fn not_taken(
    s: &mut Session<'_>,
    display: &Nd48,
    send: impl FnOnce(&mut Session<'_>, Vec<u8>) -> Check,
) -> Check {
    let ones = sample(display, b"1")?;
    send_and_see(s, display, &ones)?;
    send(s, sample(display, b"2")?)?;
    let digits = display.digits_for(&ones, 0).to_string();
    match s.see(&format!("The digits still show [{digits}]"), &[("display", &digits)]) {
        kept @ Err(CheckError::Fail { .. }) if display.shows_errors => match shows_error(s) {
            Err(CheckError::Fail { .. }) => kept,
            other => other,
        },
        other => other,
    }
}

fn shows_error(s: &mut Session<'_>) -> Check {
    s.see("An error message is shown", &[("error", "on")])
}

fn without_end(display: &Nd48, data: &[u8]) -> Vec<u8> {
    let whole = frame(display, header(display), data);
    whole[..whole.len() - display.end.bytes().len()].to_vec()
}

pub(super) fn reception(cases: &mut Cases<Nd48>) {
    cases.section("Data frame", Needs::Both);
    let rule = "Data a byte shorter or longer than Fc12 says is not shown";
    cases.must("frame.length", rule, |s, display| {
        only_with(display.data_len > Some(1), "an fc12 of 2 or more")?;
        // Each is looked at by itself, since an error message for one would hide the other.
        not_taken(s, display, |s, twos| s.send(&frame(display, header(display), &twos[1..])))?;
        not_taken(s, display, |s, twos| {
            s.send(&frame(display, header(display), &[&twos[..], b"2"].concat()))
        })
    });
    let rule = "A frame without its start character is not shown";
    cases.must("frame.needs-start", rule, |s, display| {
        only_with(display.start.is_some(), "a start character")?;
        not_taken(s, display, |s, twos| s.send(&frame(display, header(display), &twos)[1..]))
    });
    cases.must("frame.needs-end", "A frame is not shown before its end character", |s, display| {
        let checked = not_taken(s, display, |s, twos| s.send(&without_end(display, &twos)));
        checked.and(s.send(display.end.bytes()))
    });
    let rule = "A start character starts a new frame, wherever it comes";
    cases.must("frame.restart", rule, |s, display| {
        only_with(display.start.is_some(), "a start character")?;
        s.send(&without_end(display, b"9"))?;
        send_and_see(s, display, &sample(display, b"35")?)
    });
    let rule = "The bytes before and after the data that Fc11 and Fc13 count are not shown";
    cases.must("frame.ignored-bytes", rule, |s, display| {
        let applies = display.ignored_before > 0 || display.ignored_after > 0;
        only_with(applies, "an fc11 or fc13 over 0")?;
        send_and_see(s, display, &sample(display, b"123")?)
    });
    cases.section("Configuration frame", Needs::Both);
    let rule = "A frame with no data passes the length check and leaves the digits";
    cases.must("frame.no-data", rule, |s, display| {
        let data = sample(display, b"76")?;
        s.send(&frame(display, header(display), &data))?;
        s.send(&frame(display, header(display), b""))?;
        shows_data(s, display, &data, 0)
    });
}

pub(super) fn menu(cases: &mut Cases<Nd48>) {
    cases.section("Programming", Needs::Both);
    let rule = "With Fc14 on, a frame of the wrong length gives an error message";
    cases.must("menu.errors", rule, |s, display| {
        let applies = display.shows_errors && display.data_len.is_some();
        only_with(applies, "fc14=on and a length in fc12")?;
        s.send(&frame(display, header(display), &[b'3'; 33]))?;
        shows_error(s)
    });
    let rule = "A frame that stalls for longer than Fc06 is dropped, and one that stalls for half as long is not";
    cases.should("menu.timeout", rule, |s, display| {
        only_with(display.timeout > 0, "an fc06 over 0")?;
        let timeout = millis(100 * u64::from(display.timeout));
        let stall = |s: &mut Session<'_>, data: &[u8], time| {
            s.send(&without_end(display, data))?;
            s.pause(time)?;
            s.send(display.end.bytes())
        };
        not_taken(s, display, |s, twos| stall(s, &twos, timeout * 3 / 2))?;
        let data = sample(display, b"4")?;
        stall(s, &data, timeout / 2)?;
        shows_data(s, display, &data, 0)
    });
    cases.must("menu.brightness", "Fd01 sets the brightness", |s, display| {
        let applies = display.brightness < 100 && !display.has_attributes;
        only_with(applies, "an fd01 under 100 and fc08=off")?;
        send_and_see(s, display, &sample(display, b"8")?)?;
        let percent = display.brightness.to_string();
        s.see(&format!("The brightness is {percent}%"), &[("brightness", &percent)])
    });
    let rule = "The digits go dark when no frame has come for the number of minutes set in Fc15, and not before";
    cases.must("menu.blank-after", rule, |s, display| {
        only_with(display.blank_after > 0, "an fc15 over 0")?;
        let data = sample(display, b"5")?;
        let time = Duration::from_secs(60 * u64::from(display.blank_after));
        s.send(&frame(display, header(display), &data))?;
        s.pause(time / 2)?;
        shows_data(s, display, &data, 0)?;
        s.pause(time * 3 / 5)?;
        shows(s, &display.blank_digits().to_string())
    });
}

pub(super) fn addressing(cases: &mut Cases<Nd48>) {
    cases.section("Data frame", Needs::Both);
    let rule = "A frame whose address differs in any one bit is not shown";
    cases.must("address.others", rule, |s, display| {
        only_with(display.address.is_some(), "an address in fc01")?;
        not_taken(s, display, |s, twos| {
            let others = (0..8).map(|bit| display.address.unwrap_or(0) ^ 1 << bit);
            let free: Vec<_> = others
                .filter(|address| *address != 0 && !s.options.neighbours.contains(address))
                .collect();
            free.into_iter().try_for_each(|address| s.send(&frame(display, [address, 0, 0], &twos)))
        })
    });
    cases.must("header.lower-case", "The hex digits a to f may be in lower case", |s, display| {
        let (data, [address, ..]) = (sample(display, b"61")?, header(display));
        let upper = frame(display, [address, 0x0A, 0x0A], &data);
        let mut lower = upper.clone();
        let end = lower.len() - display.end.bytes().len();
        lower[display.start.as_slice().len()..end].make_ascii_lowercase();
        only_with(lower != upper, "fc07=on, fc08=on or a letter in fc01")?;
        s.send(&lower)?;
        shows_data(s, display, &data, if display.has_points { 0x0A } else { 0 })
    });
    cases.section("Broadcast", Needs::Both);
    cases.must("address.broadcast", "A frame for address 00 is shown", |s, display| {
        only_with(display.address.is_some(), "an address in fc01")?;
        let data = sample(display, b"80")?;
        s.send(&frame(display, [0; 3], &data))?;
        shows_data(s, display, &data, 0)
    });
}

/// Skips an example unless the layout is the document's. Its header is an address and attributes.
fn example(
    display: &Nd48,
    start: Option<u8>,
    end: u8,
    has_header: bool,
    ignored: u8,
    settings: &str,
) -> Check {
    let is_plain = !display.has_points
        && display.ignored_after == 0
        && display.decimals == 0
        && display.digits == 5;
    let has_layout = display.start == start
        && display.end == End::Byte(end)
        && display.has_attributes == has_header
        && display.address.is_some() == has_header
        && display.ignored_before == ignored;
    only_with(is_plain && has_layout && display.data_len == Some(5), settings)
}

pub(super) fn examples(cases: &mut Cases<Nd48>) {
    cases.section("Examples", Needs::Both);
    cases.must("example.simplest", "Example 1: 12000 and CR show 12000", |s, display| {
        example(display, None, 0x0D, false, 0, "fc09=none fc10=0D")?;
        s.send(b"12000\r")?;
        shows(s, "12000")
    });
    let rule =
        "Example 2: each display shows the frame of its address, and the last frame blanks all";
    cases.must("example.addressed", rule, |s, display| {
        const SETTINGS: &str = "fc08=on, and fc01=08, 1F or 27";
        example(display, Some(0x02), 0x03, true, 0, SETTINGS)?;
        let shown = [(0x08, " 1234"), (0x1F, "8745 "), (0x27, "12345")]
            .into_iter()
            .find(|it| Some(it.0) == display.address);
        only_with(shown.is_some(), SETTINGS)?;
        s.send(b"\x020800 1234\x03\x021F008745 \x03\x021F00\x03\x02270012345\x03")?;
        shows(s, shown.map_or("", |(_, digits)| digits))?;
        s.send(b"\x020040\x03")?;
        shows(s, "     ")
    });
    cases.must("example.ignored", "Example 3: ESC, 080312345 and CR show 12345", |s, display| {
        example(display, Some(0x1B), 0x0D, false, 4, "fc09=1B fc10=0D fc11=4")?;
        s.send(b"\x1B080312345\r")?;
        shows(s, "12345")
    });
}

/// Shows eights, and then sends a frame with only this configuration byte.
fn configure(s: &mut Session<'_>, display: &Nd48, attributes: u8) -> Check {
    only_with(display.has_attributes, "fc08=on")?;
    s.send(&frame(display, header(display), &sample(display, b"8")?))?;
    s.send(&frame(display, [display.address.unwrap_or(0), 0, attributes], b""))
}

pub(super) fn attributes(cases: &mut Cases<Nd48>) {
    cases.section("Configuration byte", Needs::Both);
    cases.must("attributes.blink", "Bit 0 makes the digits blink", |s, display| {
        configure(s, display, 0x01)?;
        s.see("The digits blink", &[("blink", "on")])?;
        configure(s, display, 0x00)?;
        s.see("The digits are steady", &[("blink", "off")])
    });
    let rule = "Bits 2 and 1 give 100%, 75%, 50% and 25%";
    cases.must("attributes.brightness", rule, |s, display| {
        for (bits, percent) in [(0x06, "25"), (0x04, "50"), (0x02, "75"), (0x00, "100")] {
            configure(s, display, bits)?;
            let statement = format!("The brightness is {percent}%, of 25, 50, 75 and 100");
            s.see(&statement, &[("brightness", percent)])?;
        }
        Ok(())
    });
    cases.must("attributes.blank", "Bit 6 blanks the digits", |s, display| {
        configure(s, display, 0x40)?;
        shows(s, &display.blank_digits().to_string())
    });
    cases.should("attributes.relight", "New data lights blanked digits again", |s, display| {
        configure(s, display, 0x40)?;
        send_and_see(s, display, &sample(display, b"3")?)
    });
    let rule = "Bit 6 at 0 changes nothing, so blanked digits stay dark";
    cases.should("attributes.stay-blank", rule, |s, display| {
        configure(s, display, 0x40)?;
        s.send(&frame(display, header(display), b""))?;
        shows(s, &display.blank_digits().to_string())
    });
}
