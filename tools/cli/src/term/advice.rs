//! The libraries know nothing of flags and commands, so the cures that need those are added here.

use linetap_capture::ErrorKind as Capture;

/// An error with its causes, and the flag or command that may help.
pub fn explain(error: &anyhow::Error) -> String {
    let cure = error.downcast_ref::<linetap_capture::Error>().map(|it| capture_cure(it.kind()));
    format!("{error:#}{}", cure.unwrap_or_default())
}

/// Each goes on from where the library's message ends.
fn capture_cure(kind: Capture) -> &'static str {
    match kind {
        Capture::NoSuchPort => "; `linetap ports` lists the ports",
        Capture::IsAFile => "; `linetap decode` reads files",
        Capture::PortInUse => ", or let it talk through `linetap proxy`",
        Capture::LineRefused => "; --line sets the rate and format",
        Capture::NoTransmitEnable => "; leave out --rs485",
        Capture::AlreadyExists => ", or add --force",
        Capture::WrongFormat => "; check --from",
        Capture::Compressed => ", or pipe it in: zcat FILE | linetap decode -",
        Capture::NotHex => ", or use --from raw for raw bytes",
        Capture::AmbiguousOffsets => "; say which with --from hexdump or --from od",
        Capture::SeveralInterfaces => " with --interface",
        _ => "",
    }
}
