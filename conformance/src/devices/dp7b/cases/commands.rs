//! M&C commands, which switch the heaters.

use linetap_parsers::dp7b::{Command, Dp7b, Status};

use super::super::{COMMAND, NAK, STX, frame};
use super::{
    INPUT_BITS, await_fitting_mode, await_status, command, expect_still, other_addresses, request,
    revision, status, with_bad_lrc,
};
use crate::session::{Check, CheckError, LateReply, Session, ensure};
use crate::suite::{Cases, Needs};
use crate::time::millis;

/// Commands that the panel does not have, whose LRCs include each control code of the protocol.
fn unknown_commands(panel: &Dp7b) -> impl Iterator<Item = u8> {
    let with_lrc = [0x02, 0x03, 0x06, 0x15, 0x11, 0x13, 0x00].map(|lrc| lrc ^ panel.address ^ 0x01);
    [0x33, 0x7F].into_iter().chain(with_lrc).filter(|&code| code > COMMAND)
}

fn takes(s: &mut Session<'_>, panel: &Dp7b, first: Command, then: Command) -> Check {
    for given in [first, then] {
        command(s, panel, given)?;
        await_fitting_mode(s, panel)?;
    }
    Ok(())
}

/// With the panel in standby, `send` is given a release, and must not get it obeyed. Standby is
/// safe, and a release that was obeyed would plainly end it.
fn is_not_obeyed(
    s: &mut Session<'_>,
    panel: &Dp7b,
    what: &str,
    send: impl FnOnce(&mut Session<'_>, Vec<u8>) -> Check,
) -> Check {
    command(s, panel, Command::STANDBY)?;
    send(s, request(panel, COMMAND, &[Command::RELEASE.0]))?;
    expect_still(s, panel, Command::STANDBY, what)
}

pub(super) fn accepted(cases: &mut Cases<Dp7b>) {
    cases.section("5.5", Needs::Actuation);
    let rule = "Standby sets MSB and standby mode, and a release ends them";
    cases.must("command.standby", rule, |s, panel| {
        takes(s, panel, Command::STANDBY, Command::RELEASE)
    });
    let rule = "Manual on sets MMO and manual mode, and a release ends them";
    cases.must("command.manual-on", rule, |s, panel| {
        takes(s, panel, Command::MANUAL_ON, Command::RELEASE)
    });
    cases.must("command.replaces", "Each command replaces the one before", |s, panel| {
        takes(s, panel, Command::STANDBY, Command::MANUAL_ON)?;
        takes(s, panel, Command::STANDBY, Command::STANDBY)
    });
    cases.must(
        "command.persists",
        "A command stays in force after queries and as time passes",
        |s, panel| {
            for (given, wait) in [(Command::MANUAL_ON, 0), (Command::STANDBY, 1500)] {
                command(s, panel, given)?;
                revision(s, panel)?;
                (0..3).try_for_each(|_| status(s, panel).map(drop))?;
                s.pause(millis(wait))?;
                expect_still(s, panel, given, "queries and a wait")?;
            }
            Ok(())
        },
    );
    let rule = "A command does not change the bits of the switch and the remote contact";
    cases.must("command.leaves-inputs", rule, |s, panel| {
        [Command::MANUAL_ON, Command::STANDBY].into_iter().try_for_each(|given| {
            let mut inputs = |given| command(s, panel, given).map(|status| status.0 & INPUT_BITS);
            // Only a change that comes and goes with the command is not someone at the panel.
            let [before, during, after] =
                [inputs(Command::RELEASE)?, inputs(given)?, inputs(Command::RELEASE)?];
            let expected = format!("input bits {before:04X} under command {:02X}", given.0);
            ensure(before == during || before != after, expected, format_args!("{during:04X}"))
        })
    });
    let rule = "With both command bits set, the status is still consistent";
    cases.should("command.both-bits", rule, |s, panel| {
        s.expect_survival(&request(panel, COMMAND, &[0x43]), "both command bits")?;
        let makes_sense = status(s, panel);
        // The cases that follow must not inherit a status that makes no sense.
        let released = command(s, panel, Command::RELEASE);
        makes_sense.and(released).map(drop)
    });
    let rule = "Nothing follows the LRC of a command's reply";
    cases.must("command.nothing-after", rule, |s, panel| {
        s.expect_nothing_more(&request(panel, COMMAND, &[Command::RELEASE.0]))
    });
}

pub(super) fn ignored(cases: &mut Cases<Dp7b>) {
    cases.section("5.2", Needs::Actuation);
    let rule = "A command with a bad LRC gets no reply and is not carried out";
    cases.must("command.bad-lrc", rule, |s, panel| {
        is_not_obeyed(s, panel, "a command with a bad LRC", |s, release| {
            let damaged = (0..7).map(|bit| with_bad_lrc(release.clone(), 1 << bit));
            s.expect_ignored(damaged, "a command with a bad LRC")
        })
    });
    cases.must("command.cut-off", "A command that is cut off is not carried out", |s, panel| {
        is_not_obeyed(s, panel, "a cut-off command", |s, release| {
            s.expect_refused_eventually(&release[..4], "a command with no ETX")
        })
    });
    let rule = "A command to another address gets no reply and is not carried out";
    cases.must("command.other-address", rule, |s, panel| {
        is_not_obeyed(s, panel, "a command to another address", |s, _| {
            let near = other_addresses(s, panel).into_iter().take(7);
            let releases = near.map(|to| frame(STX, &[to, COMMAND, Command::RELEASE.0]));
            s.expect_ignored(releases, "a command to another address")
        })
    });
    let rule = "After undocumented commands (33, 7F and up to seven more), the panel answers again";
    cases.must("recovery.unknown-command", rule, |s, panel| {
        for unknown in
            s.unless_added(unknown_commands(panel).map(|code| request(panel, code, &[])))?
        {
            s.send(&unknown)?;
            if s.next_reply(s.quiet_time())?.is_none_or(|heard| s.excuse(&heard)) {
                s.allow_late(LateReply::AnyReply);
            }
        }
        s.drain()?;
        s.expect_answer("unknown commands")
    });
}

pub(super) fn sabus(cases: &mut Cases<Dp7b>) {
    cases.section("SAbus", Needs::Actuation);
    let rule =
        "Each undocumented command from 33 to 7F gets NAK, the address, the command, ETX and LRC";
    cases.should("command.unknown", rule, |s, panel| {
        let check = |s: &mut Session<'_>, code| {
            let nak = frame(NAK, &[panel.address, code]);
            s.exchange(&request(panel, code, &[]), &s.quote(&nak), |reply| {
                (reply == nak).then_some(())
            })
        };
        let link = s.link;
        let is_unknown = |&code: &u8| !link.is_added_command(&request(panel, code, &[]));
        unknown_commands(panel).filter(is_unknown).try_for_each(|code| check(s, code))?;
        s.sweep((0x34..0x7F).filter(is_unknown), check)
    });
    let rule = "A command with no data byte, or two, gets NAK or silence and is not carried out";
    cases.should("command.wrong-length", rule, |s, panel| {
        is_not_obeyed(s, panel, "a command of the wrong length", |s, _| {
            s.expect_refused(&request(panel, COMMAND, &[]), "a command with no data")?;
            let too_long = request(panel, COMMAND, &[Command::RELEASE.0; 2]);
            s.expect_refused(&too_long, "a command with two bytes")
        })
    });
}

pub(super) fn deicing(cases: &mut Cases<Dp7b>) {
    cases.section("1.1", Needs::Actuation);
    let rule = "With a sensor attached, manual mode turns de-icing on and standby turns it off";
    cases.should("command.deices", rule, |s, panel| {
        for (given, mode, is_on) in [
            (Command::MANUAL_ON, Status::MANUAL_MODE, true),
            (Command::STANDBY, Status::STANDBY_MODE, false),
        ] {
            command(s, panel, given)?;
            if !await_fitting_mode(s, panel)?.has(mode) {
                return Err(CheckError::Unverified(
                    "the panel's own inputs overrule M&C; set its switch to auto".into(),
                ));
            }
            let expected = if is_on { "DO set in manual mode" } else { "DO clear in standby" };
            await_status(s, panel, expected, |status| status.has(Status::DEICE_ON) == is_on)?;
        }
        Ok(())
    });
}
