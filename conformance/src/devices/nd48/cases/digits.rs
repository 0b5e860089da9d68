//! How data becomes digits.

use linetap_parsers::nd48::Nd48;

use super::super::frame;
use super::{fitted, sample, send_and_see, shows_data};
use crate::session::{Check, Session, only_with};
use crate::suite::{Cases, Needs};

fn each(s: &mut Session<'_>, display: &Nd48, texts: &[&[u8]]) -> Check {
    texts.iter().try_for_each(|text| send_and_see(s, display, &fitted(display, text)?))
}

pub(super) fn add(cases: &mut Cases<Nd48>) {
    cases.section("Data frame", Needs::Both);
    cases.must("data.digits", "Each digit from 0 to 9 is shown in its place", |s, display| {
        [b"12345", b"67890"]
            .into_iter()
            .try_for_each(|digits| send_and_see(s, display, &sample(display, digits)?))
    });
    cases.must("data.high-codes", "A code over 7F is a blank", |s, display| {
        each(s, display, &[b"1\xB23\xFF"])
    });
    let rule =
        "Bit 0 of the decimal point byte is the leftmost digit, and several points may be lit";
    cases.must("points.each-digit", rule, |s, display| {
        only_with(display.has_points, "fc07=on")?;
        let data = sample(display, b"12345")?;
        [0x01, 0x14, 0x00].into_iter().try_for_each(|points| {
            s.send(&frame(display, [display.address.unwrap_or(0), points, 0], &data))?;
            shows_data(s, display, &data, points)
        })
    });
    cases.section("Programming", Needs::Both);
    let rule = "Leading zeros are blanked in place, or shown, as Fd03 says";
    cases.must("zeros.leading", rule, |s, display| each(s, display, &[b"0102"]));
    cases.must("zeros.last", "The last zero before the end or a point is shown", |s, display| {
        each(s, display, &[b"000", b"00.5"])
    });
    cases.must("zeros.minus", "A minus sign appears before the first digit shown", |s, display| {
        each(s, display, &[b"-001"])
    });
    cases.must(
        "data.short",
        "Data shorter than the display is aligned to the left",
        |s, display| {
            let len = display.data_len.unwrap_or(2);
            only_with((1..display.digits).contains(&len), "fc12=none, or fewer bytes than digits")?;
            send_and_see(s, display, &sample(display, b"42")?[..len.into()])
        },
    );
    let rule = "Data longer than the display (up to 32 bytes) is cut off at the end";
    cases.must("data.long", rule, |s, display| {
        let len = display.data_len.unwrap_or(32);
        only_with(len > display.digits, "fc12=none, or more bytes than digits")?;
        let data = fitted(display, &b"12345678902468013579112233445566"[..len.into()])?;
        send_and_see(s, display, &data)
    });
    cases.section("Decimal point", Needs::Both);
    cases.must("points.in-data", "A dot or a comma joins the digit before it", |s, display| {
        each(s, display, &[b"1.23", b"12,3"])
    });
    cases.must("points.fixed", "Fd04 lights a fixed point", |s, display| {
        only_with(display.decimals > 0, "an fd04 other than 0")?;
        send_and_see(s, display, &sample(display, b"54321")?)
    });
}
