//! The sign's cases, and the exchanges that they share.

mod link;
mod screen;
mod text;

use linetap_parsers::fdan::Fdan;

use super::{ACK, WRITE, packet, record};
use crate::session::{Check, Session};
use crate::suite::{Case, CaseList, Cases, Document, Untestable, untestable};

impl CaseList for Fdan {
    fn cases(&self) -> Vec<Case> {
        let groups = [
            link::inquiries,
            link::addressing,
            link::timing,
            text::accepted,
            text::records,
            text::bad_bytes,
            text::bad_structure,
            screen::hardware,
            screen::text,
            screen::bold,
            screen::addressing,
            screen::options,
        ];
        Cases::of(self, &groups)
    }

    fn actuation(&self) -> &'static str {
        "writes text and the AUX port, also by broadcast and to other addresses, and sends the \
         undocumented command codes 00, 08, 36 and 86. It cannot put the sign back as it was"
    }

    fn document(&self) -> &'static Document {
        &Document {
            title: "Spectrum FDAN technical manual",
            revision: "1992-06-25, with the update to software 0.30 of 1992-09-24",
            sections: &[
                ("Byte definitions", "Commands, options, quotes and replies"),
                ("Configuration", "Configuration of the hardware"),
                ("Dipswitches", "The switches on the control board"),
                ("Protocol", "Serial communication protocol"),
                ("Update 0.30", "Faster text set-up"),
            ],
        }
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "Dipswitches" "The switches set address, rate, display type and test modes" "they need the unit opened; run the suite at each setting that matters";
            "Protocol" "A packet takes about 1 ms for each text byte" "the figure is approximate, so there is no limit to test";
            "Protocol" "Whether a NACK comes at once or after EOT" "the document does not say; both pass";
            "Protocol" "What a line or position beyond the display does" "the document does not say; the suite checks only that the board still answers";
            "Protocol" "One position is 6 dots wide" "it is a property of the display board, not of the protocol";
            "Update 0.30" "The host must leave a delay between packets" "it is a rule for the host, and the suite obeys it";
        }
    }
}

/// The reply must be ACK (0) or one of these NACKs.
fn answered(s: &mut Session<'_>, request: &[u8], codes: &[u8]) -> Check {
    // A board set to 00 never replies, which skips the case.
    s.probe_request()?;
    let name = |&code: &u8| if code == 0 { "ACK".into() } else { format!("NACK{code}") };
    let expected = codes.iter().map(name).collect::<Vec<_>>().join(" or ");
    s.exchange(request, &expected, |reply| {
        codes.iter().any(|code| reply == [ACK + code]).then_some(())
    })
}

fn acked(s: &mut Session<'_>, request: &[u8]) -> Check {
    answered(s, request, &[0])
}

fn first_position(sign: &Fdan) -> u8 {
    *sign.positions().start()
}

/// A packet that writes `text` at the top left.
fn writing(sign: &Fdan, text: &[u8]) -> Vec<u8> {
    packet(sign.address, WRITE, &record(1, 1, first_position(sign), text))
}

/// The addresses that differ from the board's in one bit, or in the order or base of its digits.
fn near_addresses(s: &Session<'_>, sign: &Fdan) -> Vec<u8> {
    let own = sign.address;
    let as_decimal = u8::from_str_radix(&own.to_string(), 16).unwrap_or(0xFF);
    let near = (0..8).map(|bit| own ^ 1 << bit).chain([own.rotate_left(4), as_decimal, 0xFF]);
    near.filter(|&address| is_free(s, sign, address)).collect()
}

fn is_free(s: &Session<'_>, sign: &Fdan, address: u8) -> bool {
    address != 0 && address != sign.address && !s.options.neighbours.contains(&address)
}
