//! Commands that set outputs and move the motor.

use crate::time::millis;
use linetap_parsers::gsc200::{Checksum, Gsc200};

use super::super::{CR, STOP};
use super::{accepted, accepted_line, ask, ask_when_free, command, stop, with_bad_checksum};
use crate::session::{Check, CheckError, Session, ensure, only_with};
use crate::suite::{Cases, Needs};

/// Starts a move and stops it at once, so that a long one does not run into an end stop.
fn try_move(s: &mut Session<'_>, module: &Gsc200, text: &str) -> Check<char> {
    let letter = ask_when_free(s, module, &command(module, text));
    let stopped = s.clean_up(|s| ask(s, module, &command(module, STOP)));
    letter.and_then(|letter| stopped.map(|_| letter))
}

/// Makes the shortest move whose checksum is `wanted`, and takes it back.
fn move_with_checksum(s: &mut Session<'_>, module: &Gsc200, wanted: u8) -> Check {
    // Leading zeros shift the sum without lengthening the move.
    let candidates = (1..1000).flat_map(|steps| {
        (1..=6).flat_map(move |width| ["+", "-"].map(|sign| format!("{sign}{steps:0width$}")))
    });
    let mut fitting: Vec<_> =
        candidates.filter(|text| command(module, text).ends_with(&[wanted, CR])).collect();
    fitting.sort_by_key(|text| text.as_bytes()[1] == b'0');
    let text = fitting
        .first()
        .ok_or_else(|| CheckError::Skip(format!("no short move has the checksum {wanted:02X}")))?;
    accepted(s, module, text)?;
    accepted(s, module, &format!("{}{}", if text.starts_with('+') { '-' } else { '+' }, &text[1..]))
}

fn damaged(module: &Gsc200, text: &str) -> (Vec<u8>, String) {
    (with_bad_checksum(command(module, text), 0x20), format!("{text} with a bad checksum"))
}

fn example(
    s: &mut Session<'_>,
    module: &Gsc200,
    (address, checksum): (Option<u8>, Checksum),
    settings: &str,
    line: &[u8],
) -> Check {
    only_with((module.address, module.checksum) == (address, checksum), settings)?;
    accepted_line(s, module, line)
}

pub(super) fn examples(cases: &mut Cases<Gsc200>) {
    cases.section("page 10", Needs::Actuation);
    cases.must("example.multipoint", "Example 1: 2A36 gets Y", |s, module| {
        example(s, module, (Some(2), Checksum::On), "address=2 checksum=on", b"2A36\r")
    });
    cases.must("example.point-to-point", "Example 2: A3t gets Y", |s, module| {
        example(s, module, (None, Checksum::On), "address=none checksum=on", b"A3t\r")
    });
    cases.must("example.no-checksum", "Example 3: A3 gets Y", |s, module| {
        example(s, module, (None, Checksum::Off), "address=none checksum=off", b"A3\r")
    });
}

pub(super) fn checksums(cases: &mut Cases<Gsc200>) {
    cases.section("page 10", Needs::Actuation);
    cases.must("checksum.flow-control", "A checksum may be XON, XOFF, ESC or DEL", |s, module| {
        only_with(module.checksum != Checksum::Off, "a checksum")?;
        [0x11, 0x13, 0x1B, 0x7F]
            .into_iter()
            .try_for_each(|checksum| move_with_checksum(s, module, checksum))
    });
    cases.should("checksum.cr", "A legacy checksum may be CR", |s, module| {
        only_with(module.checksum == Checksum::Legacy, "checksum=legacy")?;
        move_with_checksum(s, module, CR)
    });
    cases.must("checksum.each-command", "No command with a bad checksum gets Y", |s, module| {
        only_with(module.checksum != Checksum::Off, "a checksum")?;
        accepted(s, module, "A1")?;
        s.expect_damage_refused(
            ["A1", "+1", "-1", "Z", "X", "L0"].map(|text| damaged(module, text)),
        )
    });
    let rule = "Commands are accepted whether or not bit 4 of their sum is set, and when the sum is over 127";
    cases.must("checksum.any-sum", rule, |s, module| {
        ["1", "9", "10", "99", "100", "199"].into_iter().try_for_each(|steps| {
            ["+", "-"]
                .into_iter()
                .try_for_each(|sign| accepted(s, module, &format!("{sign}{steps}")))
        })
    });
}

pub(super) fn direct(cases: &mut Cases<Gsc200>) {
    cases.section("other pages", Needs::Actuation);
    cases.must("output.each", "Outputs 1, 2 and 3 get Y", |s, module| {
        ["A1", "A2", "A3"].into_iter().try_for_each(|text| accepted(s, module, text))
    });
    let rule = "A move of 999999 steps either way gets Y; it is stopped at once";
    cases.must("move.longest", rule, |s, module| {
        ["+999999", "-999999"].into_iter().try_for_each(|text| {
            let letter = try_move(s, module, text)?;
            ensure(letter == 'Y', format_args!("Y after {text}"), letter)
        })
    });
    let rule = "An output or a move out of range gets E";
    cases.should("argument.out-of-range", rule, |s, module| {
        ["A0", "A4", "+0", "+1000000", "+12345678"].into_iter().try_for_each(|text| {
            let letter = try_move(s, module, text)?;
            ensure(letter == 'E', format_args!("E after {text}"), letter)
        })
    });
    cases.section("other pages", Needs::Both);
    cases.must("output.set", "An output command sets that output", |s, module| {
        ["A1", "A2", "A3"].into_iter().try_for_each(|text| accepted(s, module, text))?;
        s.see("User outputs 1, 2 and 3 are set", &[("outputs", "1,2,3")])
    });
    let rule = "Plus moves forward and minus back, and a damaged move does not move";
    cases.must("move.direction", rule, |s, module| {
        accepted(s, module, "+200")?;
        s.see("The motor has just turned 200 steps forward", &[("last_move", "+200")])?;
        accepted(s, module, "-200")?;
        if module.checksum != Checksum::Off {
            s.expect_damage_refused(["+50", "+60"].map(|text| damaged(module, text)))?;
        }
        s.see("The motor has turned 200 steps back, and no more", &[("last_move", "-200")])
    });
}

/// The steps of each move in a long program of moves to and fro.
pub(crate) const SWING: i32 = 200;

/// How this module spells the commands that the two models spell differently.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    pub enter: &'static str,
    pub loop_start: &'static str,
}

impl Default for Dialect {
    fn default() -> Self {
        Self { enter: "P", loop_start: "Lo" }
    }
}

impl Dialect {
    /// Finds it out by starting a program, which is stopped at once.
    pub fn of(s: &mut Session<'_>, module: &Gsc200) -> Check<Self> {
        with_program(s, module, |_, dialect| Ok(dialect))
    }
}

/// Whether a long program still gets B after as many commands as a sequence sends during one, and a second more.
pub(crate) fn stays_busy(s: &mut Session<'_>, module: &Gsc200, commands: usize) -> Check<bool> {
    with_program(s, module, |s, _| {
        let started = s.now();
        ask(s, module, &command(module, "A1"))?;
        s.pause((s.now() - started) * commands as u32 + millis(1000))?;
        Ok(ask(s, module, &command(module, "A1"))? == 'B')
    })
}

/// Enters a long program of short moves to and fro, and starts it.
fn start_program(s: &mut Session<'_>, module: &Gsc200) -> Check<Dialect> {
    let mut either = |usual, other| match ask_when_free(s, module, &command(module, usual))? {
        'Y' => Ok(usual),
        _ => accepted(s, module, other).map(|()| other),
    };
    let dialect = Dialect { enter: either("P", "Po")?, loop_start: either("Lo", "L0")? };
    let entered = [&format!("+{SWING}"), &format!("-{SWING}"), "L255"]
        .into_iter()
        .try_for_each(|text| accepted(s, module, text));
    // Px or E ends programming, by the model, so both are sent whatever came before.
    ask_when_free(s, module, &command(module, "Px"))?;
    entered.and(accepted(s, module, "E")).map(|()| dialect)
}

/// Runs `check` while the program runs. Whatever it finds, and after Ctrl-C too, the motor is
/// then stopped and the stored program reloaded.
fn with_program<T>(
    s: &mut Session<'_>,
    module: &Gsc200,
    check: impl FnOnce(&mut Session<'_>, Dialect) -> Check<T>,
) -> Check<T> {
    let started = start_program(s, module);
    let may_be_programming = started.is_err();
    let checked = started.and_then(|dialect| check(s, dialect));
    s.clean_up(|s| {
        let stopped = s.drain().and_then(|_| ask(s, module, &command(module, STOP)));
        if may_be_programming {
            // The case has ended badly already, whatever this gets.
            let _ = ask(s, module, &command(module, "Px"));
        }
        let reloaded = ask_when_free(s, module, &command(module, "X"));
        checked.and_then(|value| stopped.and(reloaded).map(|_| value))
    })
}

pub(super) fn programs(cases: &mut Cases<Gsc200>) {
    cases.section("other pages", Needs::Actuation);
    let rule = "While a program runs, moves and X get B (busy), but Z does not. This case replaces the program in RAM";
    cases.must("busy.exceptions", rule, |s, module| {
        with_program(s, module, |s, _| {
            let mut letter = |text| ask(s, module, &command(module, text));
            // Only B on both sides of an answer shows that the program ran all the while.
            let mut unseen = Err(CheckError::Unverified(
                "the module never showed that a program was running".into(),
            ));
            for text in ["+1", "-1", "X"] {
                if let ['B', answer, 'B'] = [letter("A1")?, letter(text)?, letter("A1")?] {
                    ensure(answer == 'B', format_args!("B after {text}"), answer)?;
                    unseen = Ok(());
                }
            }
            if letter("A1")? == 'B' {
                stop(s, module)?;
            }
            unseen
        })
    });
    let rule = "Once a program is entered and started, a command gets B (busy). This case replaces the program in RAM";
    cases.should("busy.while-running", rule, |s, module| {
        with_program(s, module, |s, _| {
            let letter = ask(s, module, &command(module, "A1"))?;
            ensure(letter == 'B', "B after A1", letter)
        })
    });
}
