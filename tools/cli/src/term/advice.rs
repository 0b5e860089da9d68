//! The libraries know nothing of flags and commands, so the cures that need those are added here.

use linetap_capture::ErrorKind as Capture;
use linetap_conformance::ErrorKind as Conformance;

/// An error with its causes, and the flag or command that may help.
pub fn explain(error: &anyhow::Error) -> String {
    let cure = error.downcast_ref::<linetap_capture::Error>().map(|it| capture_cure(it.kind()));
    let cure = cure.or_else(|| {
        error.downcast_ref::<linetap_conformance::Error>().map(|it| conformance_cure(it.kind()))
    });
    format!("{error:#}{}", cure.unwrap_or_default())
}

/// Each goes on from where the library's message ends.
fn capture_cure(kind: Capture) -> &'static str {
    match kind {
        Capture::NoSuchPort => "; `linetap ports` lists the ports",
        Capture::IsAFile => "; `linetap decode` reads files",
        Capture::PortInUse => {
            ", or let it talk through `linetap proxy`; `linetap ports` lists the ports"
        }
        Capture::NoPtys => {
            "; in place of --link, name a second port (one of a com0com pair, or another adapter), or use --listen"
        }
        Capture::LineRefused => "; --line sets the rate and format",
        Capture::NoTransmitEnable => "; leave out --rs485",
        Capture::AlreadyExists => ", or add --force",
        Capture::WrongFormat => "; if the file has another format, name that with --from",
        Capture::UnknownLog => {
            "; check -p and its settings, say which lines are traffic with --pattern, or use --from raw if the file is the line's own bytes"
        }
        Capture::AmbiguousNumbers => {
            "; say which with --payload hex or --payload decimal, or use --from raw if they are the line's own text"
        }
        Capture::NotHex => ", or use --from raw for raw bytes",
        Capture::AmbiguousOffsets => "; say which with --from hexdump or --from od",
        Capture::SeveralInterfaces => " with --interface",
        _ => "",
    }
}

fn conformance_cure(kind: Conformance) -> &'static str {
    match kind {
        Conformance::NeedsActuation => "; add --allow-actuation to play it",
        Conformance::ReachesNeighbour => "; --address picks one device's requests from a recording",
        Conformance::TooManySteps => ", or one --address",
        Conformance::NoRequests => "; check -p, the settings and any --address",
        Conformance::NothingToFuzz => ", so fuzzing needs --allow-actuation",
        Conformance::NeedsProbe => "; name one with --set probe=COMMAND, or add --allow-actuation",
        _ => "",
    }
}
