//! Conversations written down: scenarios, and the host's side of recordings.

mod expectation;
mod parse;
mod recording;
mod step;

pub use expectation::Difference;
pub use parse::Scenario;
pub(crate) use parse::steps;
pub use recording::Recording;
use step::Action;
pub(crate) use step::Step;

use std::collections::BTreeSet;

use linetap_parsers::{Decoder, Direction, Pace, Record, RecordKind};

use crate::error::{Error, error};
use crate::session::{
    Bench, Check, CheckError, Forbidden, Guard, Link, Options, Restorer, Session, at_address, fail,
    may_actuate,
};

const MAX_UNANSWERED: usize = 3;

/// Each write, with its place.
fn writes(steps: &[Step]) -> impl Iterator<Item = (&str, &[u8])> {
    steps.iter().filter_map(|step| match &step.action {
        Action::Send(bytes) | Action::SendMore(bytes) => Some((step.place.as_str(), &bytes[..])),
        _ => None,
    })
}

fn actuates(link: &dyn Link, steps: &[Step]) -> bool {
    let mut allow_list = link.allow_list();
    !writes(steps).all(|(_, bytes)| allow_list.take_write(bytes))
}

/// The device at each address that the steps send a valid command to.
fn actuated_devices(link: &dyn Link, steps: &[Step]) -> Vec<Box<dyn Link>> {
    let mut addresses = BTreeSet::new();
    let mut decoder = Box::new(Decoder::new(link.protocol(), Pace::default()));
    let mut note = |record: &Record<'_>| {
        if record.kind == RecordKind::Frame && may_actuate(link, record.bytes) {
            addresses.insert(record.address);
        }
    };
    writes(steps).for_each(|(_, bytes)| decoder.feed(Direction::Host, None, bytes, &mut note));
    decoder.finish(&mut note);
    let device = |address: Option<u8>| match address {
        Some(address) => at_address(link, address).ok(),
        None => Some(dyn_clone::clone_box(link)),
    };
    addresses.into_iter().filter_map(device).collect()
}

/// Runs steps as a case, which ends at the first difference.
fn check(session: &mut Session<'_>, steps: &[Step]) -> Check {
    for step in steps {
        if let Some(Difference { field, expected, observed, .. }) = step.run(session, &[])?.first()
        {
            return fail(format_args!("{}: {field} {expected}", step.place), observed);
        }
    }
    Ok(())
}

/// The host's side of a conversation, ready to be played at a device.
#[derive(Clone, Debug)]
pub struct Replay {
    link: Box<dyn Link>,
    steps: Vec<Step>,
    addresses: Vec<u8>,
}

impl Replay {
    /// The addresses that answered in a recording.
    pub fn addresses(&self) -> &[u8] {
        &self.addresses
    }

    /// How many writes it makes, and how many of its steps check something.
    pub fn size(&self) -> (usize, usize) {
        let count = |is: fn(&Action) -> bool| self.steps.iter().filter(|it| is(&it.action)).count();
        // Of a device that never answers, only an observer can tell anything.
        let answers = self.link.reply_section().is_some();
        let checks = if answers { Action::is_check } else { |it: &_| matches!(it, Action::See(_)) };
        (count(|action| matches!(action, Action::Send(_))), count(checks))
    }

    /// Fails if the options do not allow all that it would send. Call it before opening a port.
    pub fn check_allowed(&self, options: &Options) -> Result<(), Error> {
        self.link.check_probe()?;
        let mut guard = Guard::new(&*self.link, options);
        writes(&self.steps).try_for_each(|(place, bytes)| {
            guard.admit(bytes).map_err(|forbidden| match forbidden {
                Forbidden::MayActuate | Forbidden::ExceedsConsent => {
                    error!(NeedsActuation, "{place} can actuate the device, so nothing was sent")
                }
                Forbidden::ReachesNeighbour(address) => error!(
                    ReachesNeighbour,
                    "{place} would reach the neighbour at {address}, so nothing was sent"
                ),
            })
        })
    }

    /// Plays it, handing each difference to `found`. Fields named in `ignored` may differ.
    ///
    /// If it ends early, the devices that it commanded are put back, where they can be.
    pub fn run(
        &self,
        bench: &mut dyn Bench,
        options: &Options,
        ignored: &[String],
        found: &mut dyn FnMut(&Difference),
    ) -> Result<(), Error> {
        self.check_allowed(options)?;
        let devices = actuated_devices(&*self.link, &self.steps);
        let mut session = Session::new(bench, &*self.link, options);
        let mut restorer = Restorer::default();
        // A device that only has to be stopped need not be asked how it is. One that does not
        // answer cannot be put back, and the steps will show that it is silent.
        if session.link.safe_state_request().is_none() {
            devices.iter().for_each(|device| _ = restorer.remember(&mut session, &**device));
            session.strays.clear();
        }
        let mut steps = self.steps.iter();
        let played = Self::play(&mut session, &mut steps, ignored, found).map_err(Error::from);
        let begun = &self.steps[..self.steps.len() - steps.len()];
        if played.is_ok() && steps.len() == 0 || !actuates(session.link, begun) {
            return played;
        }
        // The steps that would have undone it are not played.
        for device in &devices {
            let _ = session.talking_to(&**device, Session::make_safe);
        }
        let is_restored = restorer.covers(devices.len()) & restorer.restore(&mut session).is_ok();
        let state = match is_restored {
            true => "the device was restored to its original state",
            false => "a command already played may still be in force, so check the device",
        };
        played.map_err(|why| Error::of(why.kind(), format!("{why}; {state}")))
    }

    fn play(
        session: &mut Session<'_>,
        steps: &mut std::slice::Iter<'_, Step>,
        ignored: &[String],
        found: &mut dyn FnMut(&Difference),
    ) -> Check {
        let mut unanswered = 0;
        for step in steps {
            let mut differences = match step.run(session, ignored) {
                // A device that never answers by design cannot be probed.
                Err(CheckError::Skip(_)) if matches!(step.action, Action::Alive) => Vec::new(),
                other => other?,
            };
            if let Action::Expect { .. } = step.action {
                let is_unanswered = differences.first().is_some_and(|it| it.field == "reply");
                unanswered = if is_unanswered { unanswered + 1 } else { 0 };
            }
            let strays =
                std::mem::take(&mut session.strays).into_iter().filter(|it| !it.heard.is_glitch());
            let is_as_written = differences.is_empty();
            for stray in strays.filter(|it| it.heard.is_valid() || is_as_written) {
                differences.push(Difference::new(
                    "reply",
                    "nothing more",
                    session.read(&stray.heard),
                ));
            }
            if unanswered == MAX_UNANSWERED {
                let observed = "no reply to several requests in a row, so the replay was stopped; check wiring, address and line settings";
                differences.push(Difference::new("device", "replies", observed));
            }
            for mut difference in differences {
                difference.place.clone_from(&step.place);
                found(&difference);
            }
            if unanswered == MAX_UNANSWERED {
                break;
            }
        }
        Ok(())
    }
}
