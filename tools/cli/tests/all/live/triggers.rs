//! A live run that acts on what it hears.

use std::fs::File;

use rustix::process::Signal;

use super::{Job, Pty, eventually};
use crate::support::{Q, R, Scratch, hostile_text, records};

const NO_CURRENT: &[u8] = b"\x06\x51\x31\x41\x50\x03\x74";

fn sniff<'a>(scratch: &'a Scratch, pty: &Pty, flags: &[&str]) -> Job<'a> {
    let mut command = scratch.command(&format!("sniff {} -w r.pcapng --force", pty.path));
    let out = File::create(scratch.path("sniff.out")).unwrap();
    Job::of(scratch, "sniff", command.args(flags).stdout(out), "Listening")
}

#[test]
fn stop_on_ends_at_the_match_and_fails_without_one() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let flags = ["-p", "dp7b", "--errors", "--stop-on", "deice_on and not system_on"];
    let job = sniff(&scratch, &pty, &flags);
    pty.send(&[Q, R, Q, NO_CURRENT, Q, R].concat());
    let ran = job.end().exits(0).prints("deice on");
    assert_eq!(ran.out.lines().count(), 1);
    scratch.run("decode r.pcapng").prints("deice on");
    sniff(&scratch, &pty, &flags).signal(Signal::INT).exits(1).says("--stop-on");
    scratch.run("sniff no-port -p dp7b --stop-on deice").exits(2).says("no name");
}

#[test]
fn changes_are_shown_live_and_until_ends_the_run() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let job = sniff(&scratch, &pty, &["-p", "dp7b", "--changes"]);
    pty.send(&[Q, R, Q, R, Q, NO_CURRENT, Q].concat());
    job.await_out("{fell silent}");
    assert_eq!(job.signal(Signal::INT).prints("{deice_on: no -> yes}").out.lines().count(), 4);
    sniff(&scratch, &pty, &["-p", "dp7b", "--until", "+100ms"]).end().exits(0);
}

#[test]
fn the_command_gets_the_record_in_its_environment() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let command = r#"printf '%s\n' "$LINETAP_RECORD" >json; printf '%s' "$LINETAP_MESSAGE $LINETAP_FIELD_TEXT" >text"#;
    let flags =
        ["-p", "st400", "--on", "text contains \"script\"", "--run", command, "--stop-on", "valid"];
    let job = sniff(&scratch, &pty, &flags);
    pty.send(&hostile_text());
    job.end().exits(0);
    assert_eq!(records(&scratch.read("json"))[0]["fields"]["row"], 0);
    assert_eq!(scratch.read("text"), r"text \x1B[2J<script>alert(1)</script>|%41=1+1");
}

#[test]
fn a_command_that_hangs_holds_up_neither_the_recording_nor_the_output() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let job = sniff(&scratch, &pty, &["-p", "dp7b", "--on", "valid", "--run", "sleep 600"]);
    pty.send(&[Q, R].concat().repeat(500));
    eventually("every frame", || job.out().lines().count() == 1000);
    job.signal(Signal::INT).exits(0).says("1000 matches");
    scratch.run("decode r.pcapng --summary").prints("1000 valid frames");
}
