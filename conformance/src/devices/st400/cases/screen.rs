//! What the LCD shows, which takes an observer.

use linetap_parsers::st400::{Area, Message, St400, Table};

use super::{acked, text};
use crate::session::{Check, CheckError, Session};
use crate::suite::{Cases, Needs};

/// Sends these to a blank LCD.
fn draw(s: &mut Session<'_>, panel: &St400, messages: &[Message<'_>]) -> Check {
    [Message::DisplayOn, Message::Blank]
        .iter()
        .chain(messages)
        .try_for_each(|&message| acked(s, panel, message))
}

fn indented(column: usize, text: &str) -> String {
    format!("{:column$}{text}", "")
}

pub(super) fn texts(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Both);
    cases.must("lcd.position", "Text appears at its row and column", |s, panel| {
        let corners = [text(0, 0, b"A"), text(0, 39, b"B"), text(29, 0, b"C"), text(29, 39, b"D")];
        draw(s, panel, &corners)?;
        let top = format!("A{}", indented(38, "B"));
        let bottom = format!("C{}", indented(38, "D"));
        let expected = [("row.00", top.as_str()), ("row.29", bottom.as_str())];
        s.see(
            "A, B, C and D stand in the top left, top right, bottom left and bottom right corners",
            &expected,
        )
    });
    cases.must("lcd.sizes", "Size 1 is double wide, 2 double high, and 3 both", |s, panel| {
        let sized = |column, size, text| Message::Text { row: 0, column, size, highlight: 0, text };
        let letters = [sized(0, 0, b"N"), sized(2, 1, b"W"), sized(6, 2, b"H"), sized(8, 3, b"L")];
        draw(s, panel, &letters)?;
        let expected =
            [("row.00", "N WW  H LL"), ("row.01", "      H LL"), ("style.00", "..ww..h.ll")];
        s.see("At the top left stand a normal N, a wide W, a high H and a large L", &expected)
    });
    cases.must("lcd.highlight", "Highlighted text is white on black", |s, panel| {
        let highlighted = Message::Text { row: 0, column: 4, size: 0, highlight: 1, text: b"on" };
        draw(s, panel, &[text(0, 0, b"off"), highlighted])?;
        let expected = [("row.00", "off on"), ("style.00", "....NN")];
        s.see("The top row reads \"off on\", with only \"on\" white on black", &expected)
    });
    cases.must("lcd.wrap", "Text wraps to column 0 of the next row", |s, panel| {
        draw(s, panel, &[text(0, 37, b"ABCDEF")])?;
        let expected = [("row.00", &*indented(37, "ABC")), ("row.01", "DEF")];
        s.see("ABC ends the top row, and DEF starts the second", &expected)
    });
    let rule = "Text is cut at the bottom, and does not wrap to the top";
    cases.must("lcd.bottom", rule, |s, panel| {
        draw(s, panel, &[text(29, 37, b"ABCDEF")])?;
        let expected = [("row.29", &*indented(37, "ABC")), ("row.00", "")];
        s.see("ABC ends the bottom row, and DEF is nowhere", &expected)
    });
}

pub(super) fn drawing(cases: &mut Cases<St400>) {
    cases.section("5b", Needs::Both);
    let rule = "Empty text clears its whole row, whatever the column, and no other";
    cases.must("lcd.clear-row", rule, |s, panel| {
        draw(s, panel, &[text(0, 0, b"keep"), text(1, 0, b"gone"), text(2, 0, b"keep")])?;
        let clear = |highlight| Message::ClearRow { row: 1, column: 20, size: 0, highlight };
        match acked(s, panel, clear(Some(0))) {
            Err(CheckError::Fail { .. }) => acked(s, panel, clear(None))?,
            other => other?,
        }
        let expected = [("row.00", "keep"), ("row.01", ""), ("row.02", "keep")];
        s.see("The first and third rows read \"keep\", and the second is empty", &expected)
    });
    let rule = "A table is drawn in its styles, clears its inside and leaves the rest";
    cases.must("lcd.table", rule, |s, panel| {
        let table = Table { border: 1, intersections: 0, x: 1, y: 0, widths: &[2, 3], heights: &[1] };
        draw(s, panel, &[text(1, 0, b"xxxxxxxxxx"), Message::Table(table)])?;
        let expected = [("row.00", " ╔══╤═══╗"), ("row.01", "x║  │   ║x"), ("row.02", " ╚══╧═══╝")];
        s.see("An empty table of two cells has a double border, a single inner line, and one x on each side", &expected)
    });
    cases.must("lcd.clear-area", "Clearing an area clears just that box", |s, panel| {
        let area = Area { rows: 1, columns: 3, x: 2, y: 1 };
        let row = |row| text(row, 0, b"1234567");
        draw(s, panel, &[row(0), row(1), row(2), Message::ClearArea(area)])?;
        let expected = [("row.00", "1234567"), ("row.01", "12   67"), ("row.02", "1234567")];
        s.see("Of three rows 1234567, only the second lacks 345", &expected)
    });
    let rule = "Display off darkens the LCD, and display on lights it";
    cases.must("lcd.off-on", rule, |s, panel| {
        draw(s, panel, &[text(0, 0, b"on"), Message::DisplayOff])?;
        let dark = s.see("The LCD is off", &[("lcd", "off")]);
        dark.and(acked(s, panel, Message::DisplayOn))?;
        s.see("The LCD is on", &[("lcd", "on")])
    });
    cases.must("lcd.blank", "Blank clears the whole LCD", |s, panel| {
        draw(s, panel, &[text(0, 0, b"top"), text(29, 34, b"bottom"), Message::Blank])?;
        s.see("The LCD is blank", &[("row.00", ""), ("row.29", "")])
    });
}
