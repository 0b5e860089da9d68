//! Keys, LEDs, wheel and T-bar, which take an observer.

use linetap_parsers::st400::{Bitmap, KEYS, Message, St400};

use super::{
    JOG, OFF, SHUTTLE, acked, keys, position, reported, tbar_position, wheel, wheel_position,
    with_bad_checksum,
};
use crate::message::{encode, list};
use crate::session::{Check, Session, ensure};
use crate::suite::{Cases, Needs};

/// Where the manual's layout drawing puts a key or LED.
fn place(number: u32) -> String {
    format!("{number} (byte {}, bit {})", (number - 1) / 8, (number - 1) % 8)
}

fn lit(s: &mut Session<'_>, panel: &St400, numbers: &[u32]) -> Check {
    acked(s, panel, Message::Leds(Bitmap::of(numbers.iter().copied()).unwrap_or_default()))?;
    see_lit(s, numbers)
}

fn see_lit(s: &mut Session<'_>, numbers: &[u32]) -> Check {
    let numbers = list(numbers);
    let statement = if numbers.is_empty() {
        "No LED is lit".into()
    } else {
        format!("Exactly the LEDs {numbers} are lit")
    };
    s.see(&statement, &[("leds", &numbers)])
}

/// Has a key pressed or released, and checks the report and the status.
fn work_key(s: &mut Session<'_>, panel: &St400, number: u32, is_down: bool) -> Check {
    let (verb, stimulus) =
        if is_down { ("Press and hold", "press") } else { ("Release", "release") };
    s.reports.clear();
    s.act(&format!("{verb} key {}", place(number)), &format!("{stimulus} {number}"))?;
    let changes = reported(s, panel, |message| match message {
        Message::KeyChange { changed, pressed } => Some((changed.0, pressed.0)),
        _ => None,
    });
    let bit = 1 << (number - 1);
    let is_right = |&(changed, pressed): &(u64, u64)| {
        changed & ((1 << KEYS) - 1) == bit && (pressed & bit != 0) == is_down
    };
    let seen: Vec<_> = changes
        .iter()
        .map(|&(changed, pressed)| [changed, pressed].map(|it| list(Bitmap(it).numbers())))
        .collect();
    let state = if is_down { "down" } else { "up" };
    let expected = format!("a K report with only key {number} changed, and {state}");
    let observed = format!("changed and pressed {seen:?}");
    ensure(changes.iter().any(is_right), expected, observed)?;
    let down = keys(s, panel)?;
    let expected = format!("key {number} {state} in the status");
    let observed = format!("keys {} down", list(down.numbers()));
    ensure((down.0 & bit != 0) == is_down, expected, observed)
}

fn turn(s: &mut Session<'_>, panel: &St400, text: &str, steps: i16) -> Check<Vec<i8>> {
    s.reports.clear();
    s.act(text, &format!("wheel {steps}"))?;
    Ok(reported(s, panel, wheel_position))
}

pub(super) fn keys_and_tbar(cases: &mut Cases<St400>) {
    cases.section("5c", Needs::Observer);
    let rule = "A key going down or up is reported by its number, and shows in the status";
    cases.must("keys.reports", rule, |s, panel| {
        [1, 16, 46].into_iter().try_for_each(|number| {
            let down = work_key(s, panel, number, true);
            down.and(work_key(s, panel, number, false))
        })
    });
    cases.section("2a", Needs::Observer);
    let rule = "The T-bar reports as it moves, from 0 at its lowest to 64";
    cases.must("tbar.reports", rule, |s, panel| {
        s.act("Move the T-bar to the middle", "tbar 32")?;
        [("top", 64), ("bottom", 0)].into_iter().try_for_each(|(end, expected)| {
            s.reports.clear();
            s.act(&format!("Move the T-bar to the {end}"), &format!("tbar {expected}"))?;
            let seen = reported(s, panel, tbar_position);
            let is_right =
                seen.last() == Some(&expected) && seen.iter().all(|&position| position <= 64);
            let wanted = format!("reports that end at {expected}");
            ensure(is_right, wanted, format_args!("{seen:?}"))?;
            let asked = position(s, panel, Message::TbarQuery, tbar_position)?;
            let wanted = format!("position {expected} when asked");
            ensure(asked == Some(expected), wanted, format_args!("{asked:?}"))
        })
    });
}

pub(super) fn wheel_modes(cases: &mut Cases<St400>) {
    cases.section("2a", Needs::Both);
    cases.must("wheel.off", "A wheel that is off reports nothing", |s, panel| {
        acked(s, panel, wheel(OFF, -16, 16))?;
        let seen = turn(s, panel, "Turn the wheel", 5)?;
        ensure(seen.is_empty(), "no report", format_args!("positions {seen:?}"))?;
        s.expect_answer("turning the wheel")
    });
    let rule = "In jog mode clockwise is positive and counter-clockwise negative, with no detent";
    cases.must("wheel.jog", rule, |s, panel| {
        acked(s, panel, wheel(JOG, -16, 16))?;
        for (way, sign) in [("clockwise", 1), ("counter-clockwise", -1)] {
            let seen = turn(s, panel, &format!("Turn the wheel {way}"), 5 * sign)?;
            let total: i32 = seen.iter().map(|&rate| i32::from(rate)).sum();
            let expected = format!("rates of sign {sign:+} for {way}");
            ensure(total.signum() == sign.into(), expected, format_args!("{seen:?}"))?;
        }
        s.see("The wheel turns freely", &[("wheel.detent", "off")])
    });
    let rule = "In shuttle mode the position stops at each limit, where the detent holds";
    cases.must("wheel.shuttle", rule, |s, panel| {
        acked(s, panel, wheel(SHUTTLE, -5, 9))?;
        for (way, steps, limit) in [("clockwise", 40, 9), ("counter-clockwise", -80, -5)] {
            let seen = turn(s, panel, &format!("Turn the wheel {way} until it stops"), steps)?;
            let is_right = seen.last() == Some(&limit)
                && seen.iter().all(|position| (-5..=9).contains(position));
            let expected = format!("positions that end at {limit}");
            ensure(is_right, expected, format_args!("{seen:?}"))?;
            s.see("The detent holds the wheel", &[("wheel.detent", "on")])?;
        }
        // The manual does not say whether a wheel that was forced past its limit must first be wound back.
        let mut has_left = false;
        for _ in 0..30 {
            let seen = turn(
                s,
                panel,
                "Turn the wheel clockwise until it is a little way from its stop",
                3,
            )?;
            has_left = seen.last().is_some_and(|position| *position > -5);
            if has_left {
                break;
            }
        }
        ensure(has_left, "a position above -5", "none")?;
        s.see("The detent has let go", &[("wheel.detent", "off")])?;
        acked(s, panel, wheel(OFF, -16, 16))
    });
}

pub(super) fn leds(cases: &mut Cases<St400>) {
    cases.section("5c", Needs::Both);
    let rule = "Each bit lights the LED of its number, and a clear bit turns it off";
    cases.must("leds.lit", rule, |s, panel| {
        [&[1, 9][..], &[8, 10, 19, 28, 33], &[34], &[]]
            .into_iter()
            .try_for_each(|numbers| lit(s, panel, numbers))
    });
    cases.section("5b", Needs::Both);
    cases.must("leds.damaged", "A command with a bad checksum is not carried out", |s, panel| {
        lit(s, panel, &[])?;
        let damaged = with_bad_checksum(encode(panel, &Message::Leds(Bitmap(0xFF)))?, 0x01);
        s.expect_refused(&damaged, "a bad checksum")?;
        see_lit(s, &[])
    });
    cases.section("4", Needs::Both);
    let rule =
        "The panel starts with a blank LCD, no LED lit and the wheel off, and takes commands";
    cases.must("power-up", rule, |s, panel| {
        lit(s, panel, &[2])?;
        s.power_cycle()?;
        s.see("The LCD is blank and no LED is lit", &[("leds", ""), ("row.00", "")])?;
        let seen = turn(s, panel, "Turn the wheel", 5)?;
        ensure(seen.is_empty(), "no report", format_args!("positions {seen:?}"))?;
        s.expect_recovery("power-up")
    });
}
