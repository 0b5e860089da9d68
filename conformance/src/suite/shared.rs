//! The cases that hold for every device that answers.

use super::{Case, CaseInfo, Level, Needs};
use crate::session::{Check, Session, Stray, fail};

pub(super) fn contact(protocol: &str, section: &str) -> CaseInfo {
    let requirement = "The device answers a valid request with a valid frame";
    CaseInfo::new(protocol, "contact", section, Level::Must, requirement, Needs::Wire)
}

pub(super) fn closing(protocol: &str, section: &str) -> Vec<Case> {
    let case = |id, level, requirement, body: fn(&mut Session<'_>) -> Check| Case {
        info: CaseInfo::new(protocol, id, section, level, requirement, Needs::Wire),
        body: Box::new(body),
        actuated: None,
    };
    vec![
        case(
            "reply.every-time",
            Level::Must,
            "Each of up to 300 requests in a row is answered",
            |s| s.sweep(1..=300, |s, count| s.expect_answer(&format!("{} others", count - 1))),
        ),
        case(
            "reply.no-glitches",
            Level::Should,
            "No stray 00 or FF byte appears between frames (a bus without bias resistors can also cause them)",
            |s| {
                s.expect_answer("the other cases")?;
                no_stray(s, |stray| stray.heard.is_glitch())
            },
        ),
        case(
            "reply.nothing-else",
            Level::Must,
            "Throughout the run, the device sends only whole, valid frames, and none that is unexpected",
            |s| {
                s.expect_nothing_more(&s.probe_request()?)?;
                no_stray(s, |stray| !stray.heard.is_glitch())
            },
        ),
    ]
}

fn no_stray(session: &mut Session<'_>, counts: fn(&Stray) -> bool) -> Check {
    let strays: Vec<_> = session.strays.iter().filter(|stray| counts(stray)).cloned().collect();
    let Some(first) = strays.first() else { return Ok(()) };
    session.transcript = first.context.iter().cloned().collect();
    let more =
        if strays.len() > 1 { format!(", and {} more", strays.len() - 1) } else { String::new() };
    let observed = format!("{}{more}", session.read(&first.heard));
    fail("only the replies that were requested", observed)
}
