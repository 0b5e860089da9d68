//! Every way that a run can end: by each signal, and with an output that fails.

use std::fs::File;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::sync::Arc;

use rustix::process::{Pid, Signal, kill_process};

use super::talk::{emulate, state};
use super::{Job, Pty, eventually};
use crate::support::{Q, R, Scratch};

fn signals() -> [Signal; 4] {
    // If the tests run under nohup, their programs would inherit that. A handler is not inherited.
    if linetap_capture::ignores_hangup() {
        signal_hook::flag::register(signal_hook::consts::SIGHUP, Arc::default()).unwrap();
    }
    [Signal::INT, Signal::TERM, Signal::HUP, Signal::QUIT]
}

#[test]
fn each_signal_writes_the_report_and_removes_the_link() {
    for signal in signals() {
        let (scratch, mut pty) = (Scratch::new(), Pty::new());
        scratch.write("in", Q).run("decode in -p dp7b --html r.html").exits(0);
        let earlier = scratch.read("r.html");
        let flags = format!("proxy {} --link near -p dp7b --html r.html", pty.path);
        let job = Job::start(&scratch, "proxy", &flags, "Relaying");
        pty.send(R);
        job.await_out("status-reply");
        assert_eq!(scratch.read("r.html"), earlier);
        job.signal(signal).exits(0);
        assert!(scratch.read("r.html").contains("status-reply"), "{signal:?}");
        assert!(!scratch.path("near").is_symlink() && !scratch.path(".near.linetap").exists());
    }
}

#[test]
fn each_signal_puts_the_de_ice_command_back() {
    let commands = [
        "conform tty -p dp7b --allow-actuation --scenario s --case s.on",
        "replay s tty -p dp7b --allow-actuation",
    ];
    for (signal, command) in
        signals().into_iter().flat_map(|it| commands.map(|command| (it, command)))
    {
        let scratch = Scratch::new();
        scratch
            .write("s", "case on\nsend command action=manual-on\nexpect command-reply\nwait 50s\n");
        let device = emulate(&scratch, "-p dp7b --fault starts-commanded");
        let run = Job::start(&scratch, "run", command, "");
        eventually("the heaters", || state(&device, "command").as_deref() == Some("manual-on"));
        run.signal(signal).exits(2).says("interrupted");
        eventually("standby", || state(&device, "command").as_deref() == Some("standby"));
    }
}

#[test]
fn under_nohup_a_hangup_changes_nothing() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let mut command =
        scratch.shell(&format!("exec nohup linetap sniff {} -p dp7b >sniff.out", pty.path));
    let job = Job::of(&scratch, "sniff", &mut command, "Listening");
    kill_process(Pid::from_child(&job.child), Signal::HUP).unwrap();
    for count in 1..=20 {
        pty.send(&[Q, R].concat());
        eventually("the reply", || job.out().matches("status-reply").count() == count);
    }
}

#[test]
fn a_restart_takes_over_the_link_of_a_dead_run_and_no_other() {
    let scratch = Scratch::new();
    let first = emulate(&scratch, "-p dp7b");
    scratch.run("emulate -p dp7b --link tty").exits(2).says("another linetap");
    first.signal(Signal::KILL);
    let _second = emulate(&scratch, "-p dp7b");
    scratch.run("send tty -p dp7b status-query").exits(0);

    symlink("nowhere", scratch.path("theirs")).unwrap();
    scratch.run("emulate -p dp7b --link theirs").exits(2).says("something else has that name");
    assert_eq!(scratch.path("theirs").read_link().unwrap(), Path::new("nowhere"));
}

#[test]
fn output_that_cannot_be_written_is_exit_2_with_the_cause() {
    let scratch = Scratch::new();
    scratch
        .write("in", [Q, R].concat().repeat(9))
        .write("s", "send status-query\nexpect type-reply\n");
    for command in [
        "conform -p dp7b --emulated",
        "conform -p dp7b --list",
        "decode in -p dp7b",
        "decode in -p dp7b --summary",
        "detect in",
        "replay s -p dp7b --emulated",
        "fuzz -p dp7b --emulated --cases 5",
        "emulate -p dp7b --link tty",
        "completions bash",
        "--help",
    ] {
        scratch.sh(&format!("linetap {command} >/dev/full")).exits(2).says("No space left");
    }
    for report in ["--json", "--junit", "--html"] {
        scratch
            .run(&format!("conform -p dp7b --emulated {report} /dev/full"))
            .exits(2)
            .says("No space left");
    }
    assert!(!scratch.path("tty").is_symlink());
}

#[test]
fn an_emulator_outlives_its_reader() {
    let scratch = Scratch::new();
    let mut command = scratch.command("emulate -p dp7b --link tty");
    let mut device =
        Job::of(&scratch, "device", command.stdout(std::process::Stdio::piped()), "Emulating");
    drop(device.child.stdout.take());
    for _ in 0..3 {
        scratch.run("send tty -p dp7b status-query").exits(0);
    }
    device.signal(Signal::TERM).exits(0);
}

#[test]
fn the_children_of_an_observer_or_a_reset_end_with_the_run() {
    for (device, command) in [
        ("-p nd48", "conform tty -p nd48 --allow-actuation --case zeros.minus --observer"),
        ("-p dp7b --fault hang-empty", "fuzz tty -p dp7b --duration 10m --reset"),
    ] {
        let scratch = Scratch::new();
        let _device = emulate(&scratch, device);
        let mut command = scratch.command(command);
        command.arg("(trap '' TERM; exec setsid sh -c 'echo $$ >child; exec sleep 100') & wait");
        let run = Job::of(
            &scratch,
            "run",
            command.stdout(File::create(scratch.path("run.out")).unwrap()),
            "",
        );
        eventually("the child", || scratch.read("child").ends_with('\n'));
        run.signal(Signal::TERM);
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", scratch.read("child").trim()));
        assert!(status.as_ref().map_or(true, |it| it.contains("State:\tZ")), "{status:?}");
    }
}

#[test]
fn decode_shows_what_a_pipe_has_brought_before_it_waits_for_more() {
    let scratch = Scratch::new();
    let mut job = Job::start(&scratch, "decode", "decode - --from hex -p dp7b", "");
    job.type_line("02 51 31 03 61");
    job.await_out("status-query");
    job.type_line("06 51 31 40 50 03 75");
    job.await_out("status-reply");
    job.signal(Signal::TERM).exits(2).says("interrupted");
}
