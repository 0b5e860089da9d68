//! Answers, checksums and addresses: cases that need only the probe.

use linetap_parsers::gsc200::{Checksum, Gsc200};

use super::super::{CR, STOP, command_to};
use super::{ask, ask_when_free, command, with_bad_checksum};
use crate::session::{Check, CheckError, Session, ensure, fail, only_with};
use crate::suite::{Cases, Needs};

fn probe_text(module: &Gsc200) -> &str {
    module.probe().unwrap_or(STOP)
}

/// A line that the module takes, so that its refusal of a damaged copy means something.
fn good_line(s: &mut Session<'_>, module: &Gsc200) -> Check<Vec<u8>> {
    let fallback = s.options.allow_actuation.then(|| command(module, "A3"));
    for line in [s.probe_request()?].into_iter().chain(fallback) {
        if !matches!(ask_when_free(s, module, &line)?, 'E' | 'B') {
            // Its answer bore a checksum, if the settings say that there is one.
            s.guard.trust_checksums();
            return Ok(line);
        }
    }
    fail("the probe to be accepted; check probe= and checksum=", "E or B")
}

fn checked(module: &Gsc200) -> Check {
    only_with(module.checksum != Checksum::Off, "a checksum")
}

/// The other addresses, with the invalid ones, and without the neighbours.
fn other_addresses(s: &Session<'_>, module: &Gsc200) -> Check<Vec<u8>> {
    only_with(module.address.is_some(), "address=1..7")?;
    s.probe_request()?;
    Ok((0..=9)
        .filter(|address| {
            Some(*address) != module.address && !s.options.neighbours.contains(address)
        })
        .collect())
}

pub(super) fn answers(cases: &mut Cases<Gsc200>) {
    cases.section("page 10", Needs::Wire);
    let rule = "An answer is Y, B, R, or E or V with 1 to 7 characters, then the checksum and CR, with no address";
    cases.must("answer.form", rule, |s, module| {
        let line = good_line(s, module)?;
        (0..3).try_for_each(|_| ask(s, module, &line).map(drop))
    });
    cases.must("command.ends-at-cr", "A command is not accepted before its CR", |s, module| {
        let line = good_line(s, module)?;
        s.send(&line[..line.len() - 1])?;
        // An error is allowed: the module may time out.
        match s.next_unexcused(s.quiet_time())? {
            Some(early) if !s.link.is_refusal(&early.bytes) => {
                fail("no answer before CR", s.read(&early))
            }
            _ => s.expect_survival(&[CR], "a late CR"),
        }
    });
    let rule = "After noise and an empty line, the module answers again";
    cases.must("recovery.noise", rule, |s, _| {
        s.probe_request()?;
        s.expect_survival(b"\x00\x7F\x01\x13\x11\x00\r", "noise")?;
        s.expect_survival(&[CR], "an empty line")
    });
    let rule = "After a line that is far too long, the module answers again";
    cases.must("recovery.long-line", rule, |s, module| {
        s.probe_request()?;
        let address = module.address.map(|address| address.to_string()).unwrap_or_default();
        let long_line = format!("{address}{}{:300}\x7F\r", probe_text(module), "");
        s.expect_survival(long_line.as_bytes(), "a line of 300 bytes")
    });
}

pub(super) fn checksums(cases: &mut Cases<Gsc200>) {
    cases.section("page 10", Needs::Wire);
    let rule = "A command with any one bit of its checksum wrong gets E with a number, or silence, and the next good one is answered";
    cases.must("checksum.each-bit", rule, |s, module| {
        checked(module)?;
        let line = good_line(s, module)?;
        let damaged = |bit: u8| {
            (with_bad_checksum(line.clone(), 1 << bit), format!("bit {bit} of the checksum wrong"))
        };
        // A CR in place of the checksum would make two lines of it.
        s.expect_damage_refused((0..7).map(damaged).filter(|(line, _)| !line.ends_with(&[CR, CR])))
    });
    cases.must("checksum.required", "A command with no checksum gets E or silence", |s, module| {
        checked(module)?;
        let mut line = good_line(s, module)?;
        line.remove(line.len() - 2);
        s.expect_damage_refused([(line, "a command with no checksum".into())])
    });
    let rule = "A checksum that leaves out the address gets E or silence";
    cases.must("checksum.covers-address", rule, |s, module| {
        checked(module)?;
        only_with(module.address.is_some(), "address=1..7")?;
        let line = good_line(s, module)?;
        let unaddressed = super::super::line(module, &line[1..line.len() - 2]);
        let damaged = [&line[..1], &unaddressed].concat();
        s.expect_damage_refused([(damaged, "a checksum without the address".into())])
    });
}

pub(super) fn addressing(cases: &mut Cases<Gsc200>) {
    cases.section("page 10", Needs::Wire);
    let rule = "A command to any other address gets no answer";
    cases.must("address.others", rule, |s, module| {
        let lines = other_addresses(s, module)?
            .into_iter()
            .map(|to| command_to(module, Some(to), probe_text(module)));
        s.expect_ignored(lines, "a command to another address")
    });
    let rule = "On a multipoint line, a command with no address, or another module's answer, gets no answer";
    cases.must("address.required", rule, |s, module| {
        other_addresses(s, module)?;
        let answers = ["Y", "V123"].into_iter().filter(|_| s.options.allow_actuation);
        let lines: Vec<_> = [probe_text(module)]
            .into_iter()
            .chain(answers)
            .map(|text| command_to(module, None, text))
            .collect();
        s.expect_ignored(lines, "a line with no address")
    });
    let rule = "A damaged command to another address gets no answer";
    cases.must("address.others-errors", rule, |s, module| {
        checked(module)?;
        other_addresses(s, module)?;
        good_line(s, module)?;
        let others = other_addresses(s, module)?.into_iter().filter(|to| (1..=7).contains(to));
        let lines: Vec<_> = others
            .take(2)
            .map(|to| with_bad_checksum(command_to(module, Some(to), probe_text(module)), 0x20))
            .collect();
        ensure(!lines.is_empty(), "a free address", "none")
            .map_err(|_| CheckError::Skip("every other address is a neighbour's".into()))?;
        s.expect_ignored(lines, "a damaged command to another address")
    });
}
