//! The display's cases. It never answers, so each takes an observer.

mod digits;
mod frames;

use linetap_parsers::nd48::Nd48;

use super::frame;
use crate::session::{Check, Session, only_with};
use crate::suite::{Case, CaseList, Cases, Document, Untestable, untestable};

impl CaseList for Nd48 {
    fn cases(&self) -> Vec<Case> {
        let groups = [
            digits::add,
            frames::reception,
            frames::menu,
            frames::addressing,
            frames::examples,
            frames::attributes,
        ];
        Cases::of(self, &groups)
    }

    fn actuation(&self) -> &'static str {
        "shows numbers, also by broadcast and to other addresses. It cannot put the display back \
         as it was"
    }

    fn document(&self) -> &'static Document {
        &Document {
            title: "SEM, ND48-RS ASCII A2.04 Communication Protocol",
            revision: "r02, 2007-04-26",
            sections: &[
                ("Broadcast", "Broadcast addressing"),
                ("Configuration byte", "Blinking, brightness and blanking"),
                ("Configuration frame", "Frames with no data"),
                ("Data frame", "The parts of a frame"),
                ("Decimal point", "Decimal point formatting"),
                ("Examples", "The three worked examples"),
                ("Programming", "The menu settings"),
            ],
        }
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "Programming" "Fc02 to Fc04 set the rate, parity and stop bits" "run the suite at each setting that matters";
            "Programming" "Fc05 and Fd02 are inactive, and Fd05 lights all segments" "they do not affect what is received";
            "Programming" "Which message Fc14 shows" "the document does not say; any error message passes";
            "Configuration byte" "The sound and colour bits are inactive" "there is nothing to see";
            "7-segment" "The shapes of the letters" "the table is missing from the available copy of the manual";
        }
    }
}

/// The address, decimal point byte and configuration byte of a plain frame.
fn header(display: &Nd48) -> [u8; 3] {
    [display.address.unwrap_or(0), 0, 0]
}

/// The data filled with blanks to the length that is set.
fn fitted(display: &Nd48, data: &[u8]) -> Check<Vec<u8>> {
    let len = display.data_len.map_or(data.len(), usize::from);
    only_with(data.len() <= len, &format!("an fc12 of {} or more", data.len()))?;
    let is_delimiter = |code: &u8| display.start == Some(*code) || display.end.bytes() == [*code];
    let data: Vec<_> = data.iter().copied().chain(std::iter::repeat(b' ')).take(len).collect();
    only_with(!data.iter().any(is_delimiter), "start and end characters that are not in its data")?;
    Ok(data)
}

/// As many of these characters as the data can have, for cases in which any number will do.
fn sample(display: &Nd48, characters: &[u8]) -> Check<Vec<u8>> {
    only_with(display.data_len != Some(0), "an fc12 of 1 or more")?;
    let len = display.data_len.unwrap_or(display.digits).into();
    fitted(display, &characters.iter().copied().cycle().take(len).collect::<Vec<_>>())
}

fn shows(s: &mut Session<'_>, digits: &str) -> Check {
    s.see(&format!("The digits show [{digits}]"), &[("display", digits), ("error", "off")])
}

fn shows_data(s: &mut Session<'_>, display: &Nd48, data: &[u8], points: u8) -> Check {
    shows(s, &display.digits_for(data, points).to_string())
}

fn send_and_see(s: &mut Session<'_>, display: &Nd48, data: &[u8]) -> Check {
    s.send(&frame(display, header(display), data))?;
    shows_data(s, display, data, 0)
}
