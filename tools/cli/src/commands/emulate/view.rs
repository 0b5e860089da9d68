//! Serves an emulator under the terminal view.

use anyhow::Result;
use linetap_conformance::Picture;
use linetap_parsers::{Direction, Record};

use super::server::Server;
use crate::config::setup::Setup;
use crate::decode::described::Described;
use crate::decode::select::Verdict;
use crate::decode::sink::{Origin, RecordSink};
use crate::output::print::time::TimeStyle;
use crate::term::Outcome;
use crate::term::console::{self, Tone};

use crate::tui::Tui;

pub fn serve(mut server: Server, setup: &Setup) -> Result<Outcome> {
    let mut tui = Tui::open(setup, &Origin::live(&server.place), TimeStyle::Clock)?;
    let (mut decoder, mut described, mut has_changed) =
        (setup.in_order().decoder(), Described::default(), true);
    while !tui.is_closed() {
        if has_changed {
            let pictures = Picture::of_states(&setup.protocol, server.emulator.states());
            tui.workbench(|workbench| workbench.pictures = pictures);
        }
        has_changed = server.step()?;
        let mut show = |record: &Record<'_>| {
            let _ = tui.record(
                record,
                described.read(record, true),
                Verdict { is_shown: true, ..Verdict::default() },
            );
        };
        let (now, [received, sent]) = std::mem::take(&mut server.traffic);
        decoder.advance(now, &mut show);
        decoder.feed(Direction::Host, Some(now), &received, &mut show);
        decoder.feed(Direction::Device, Some(now), &sent, &mut show);

        for stimulus in tui.workbench(|workbench| std::mem::take(&mut workbench.stimuli)) {
            match server.stimulate(&stimulus) {
                Ok(()) => console::say(Tone::Plain, stimulus),
                Err(why) => console::say(Tone::Warning, why),
            }
            has_changed = true;
        }
    }
    Ok(Outcome::Fine)
}
