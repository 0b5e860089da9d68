//! `sniff` and its recordings.

use std::io::Read;
use std::process::{Command, Stdio};

use rustix::process::Signal;

use super::{Job, Pty, eventually};
use crate::support::{Q, R, Scratch, hex};

fn sniff<'a>(scratch: &'a Scratch, pty: &Pty, flags: &str) -> Job<'a> {
    Job::start(scratch, "sniff", &format!("sniff {} --format jsonl {flags}", pty.path), "Listening")
}

/// A sniffer whose output goes into a pipe that no one reads yet.
fn piped<'a>(scratch: &'a Scratch, pty: &Pty) -> Job<'a> {
    let mut command =
        scratch.command(&format!("sniff {} -p dp7b -w r.pcapng --format jsonl", pty.path));
    Job::of(scratch, "sniff", command.stdout(Stdio::piped()), "Listening")
}

fn recorded_bytes(scratch: &Scratch) -> u64 {
    scratch.run("decode r.pcapng --summary --format jsonl").records()[0]["totals"]["bytes"]
        .as_u64()
        .unwrap()
}

#[test]
fn a_recording_decodes_to_what_was_shown_live() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let job = sniff(&scratch, &pty, "-p st400 --set count=inclusive -w r.pcapng");
    // The stray start byte would hold the frame back for ever, but for the pause.
    pty.send(b"\x02\xF0\x02\x08\x44\0\0\0\0A\0\x8F");
    job.await_out("missing-reply");
    let live = job.signal(Signal::INT).exits(0).says("1 valid frame");
    assert_eq!(live.column("message"), ["noise", "text", "missing-reply"]);
    assert_eq!(scratch.run("decode r.pcapng --format jsonl").exits(0).out, live.out);
}

#[test]
fn a_cooked_port_delivers_all_256_values_and_none_goes_back() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let (job, all) = (
        sniff(&scratch, &pty, "-p dp7b"),
        (0..=255).chain([0xFF, 0x00, 0x0D]).collect::<Vec<u8>>(),
    );
    pty.send(&all);
    job.await_out("ff000d");
    assert_eq!(pty.received(), b"");
    assert_eq!(job.signal(Signal::TERM).exits(0).column("hex").concat(), hex(&all));
}

#[test]
fn however_it_is_killed_the_recording_holds_all_that_was_printed() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let (scratch, mut pty) = (Scratch::new(), Pty::new());
        let job = sniff(&scratch, &pty, "-p dp7b -w r.pcapng");
        pty.send(&[Q, R].concat().repeat(500));
        job.await_out("status-reply");
        let printed = job.signal(signal).out;
        assert!(
            scratch.run("decode r.pcapng --format jsonl").exits(0).out.starts_with(&printed),
            "{signal:?}"
        );
    }
}

#[test]
fn a_full_disk_ends_the_run_and_leaves_a_whole_recording() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let mut command = Command::new("sh");
    let script =
        format!("ulimit -f 2; exec \"$0\" sniff {} -p dp7b --format jsonl -w r.pcapng", pty.path);
    command.current_dir(scratch.path("")).args(["-c", &script, env!("CARGO_BIN_EXE_linetap")]);
    let mut job = Job::of(&scratch, "sniff", command.stdout(Stdio::piped()), "Listening");
    let mut pipe = job.child.stdout.take().unwrap();
    eventually("the file to fill", || {
        pty.send(R);
        job.child.try_wait().unwrap().is_some()
    });
    let mut printed = String::new();
    pipe.read_to_string(&mut printed).unwrap();
    job.end().exits(2).says("Free some space");
    let decoded = scratch.run("decode r.pcapng --format jsonl").exits(0);
    assert!(!printed.is_empty() && decoded.out == printed && decoded.err.is_empty(), "{decoded:?}");
}

#[test]
fn a_stalled_reader_costs_the_recording_nothing_and_cannot_block_the_end() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let (job, traffic) = (piped(&scratch, &pty), [Q, R].concat().repeat(10_000));
    pty.send(&traffic);
    eventually("the recording", || recorded_bytes(&scratch) == traffic.len() as u64);
    job.signal(Signal::TERM).exits(0).says("not being read");
}

#[test]
fn past_the_limit_of_its_backlog_only_the_display_skips() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let (job, traffic) = (piped(&scratch, &pty), vec![0x55; 18 << 20]);
    pty.send(&traffic);
    eventually("the recording", || recorded_bytes(&scratch) == traffic.len() as u64);
    job.signal(Signal::TERM).exits(0);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let mut job = piped(&scratch, &pty);
    drop(job.child.stdout.take());
    pty.send(Q);
    assert_eq!(job.end().exits(0).err.lines().count(), 1);
    assert_eq!(recorded_bytes(&scratch), 5);
}

#[test]
fn count_and_duration_end_the_run() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let job = sniff(&scratch, &pty, "-p dp7b --count 3");
    pty.send(&[Q, R].concat().repeat(9));
    assert_eq!(job.end().exits(0).records().len(), 3);
    sniff(&scratch, &pty, "-p dp7b --duration 100ms").end().exits(0);
}

#[test]
fn a_silent_port_is_remarked_on() {
    sniff(&Scratch::new(), &Pty::new(), "-p dp7b").await_err("nothing has arrived");
}

#[test]
fn a_port_that_goes_away_keeps_its_bytes_and_exits_2() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let job = sniff(&scratch, &pty, "-p dp7b -w r.pcapng");
    pty.send(&R[..4]);
    eventually("the recording", || recorded_bytes(&scratch) == 4);
    drop(pty);
    assert_eq!(job.end().exits(2).says("went away").column("hex"), [hex(&R[..4])]);
}

#[test]
fn a_port_that_another_program_has_is_refused() {
    let (scratch, pty) = (Scratch::new(), Pty::new());
    let _first = sniff(&scratch, &pty, "-p dp7b");
    scratch.run(&format!("sniff {} -p dp7b", pty.path)).exits(2).says("another program");
}

#[test]
fn a_file_is_replaced_only_when_asked_and_a_port_never() {
    let (scratch, pty, mut other) = (Scratch::new(), Pty::new(), Pty::new());
    let brief = format!("sniff {} -p dp7b --duration 0 -w", pty.path);
    scratch.write("r.pcapng", "precious").run(&format!("{brief} r.pcapng")).exits(2);
    assert_eq!(scratch.read("r.pcapng"), "precious");
    scratch.run(&format!("{brief} r.pcapng --force")).exits(0);
    assert_eq!(recorded_bytes(&scratch), 0);
    scratch.run(&format!("{brief} {} --force", other.path)).exits(2).says("record to a file");
    assert_eq!(other.received(), b"");
}
