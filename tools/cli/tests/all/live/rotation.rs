//! Recordings as numbered sets of files, and two runs that want one name.

use rustix::process::Signal;

use super::{Job, Pty, eventually};
use crate::support::{Q, R, Scratch, root};

#[test]
fn a_rotated_set_is_capped_and_decodes_as_one() {
    let scratch = Scratch::new();
    let exchange = |second| {
        format!(
            "14.03.2026 09:15:{second:02}.100 [TX] - 02 51 31\n14.03.2026 09:15:{second:02}.101 [TX] - 03 61\n"
        )
    };
    scratch.write("log", (0..40).map(exchange).collect::<String>());
    let whole = scratch.run("decode log -p dp7b -w size.pcapng --rotate-size 1kB").exits(0);
    assert!(scratch.path("size.000005.pcapng").metadata().unwrap().len() <= 1000);
    assert_eq!(scratch.run("decode size.pcapng").exits(0).out, whole.out);
    scratch.run("decode log -p dp7b -w size.pcapng --rotate-size 1kB").exits(2).says("--force");
    scratch.run("replay size.pcapng no-such-port").exits(2).says("no-such-port");
    std::fs::remove_file(scratch.path("size.000003.pcapng")).unwrap();
    scratch.run("decode size.pcapng").says("files are missing").prints(" gap ");
    scratch.write("time.pcapng", "an older recording");
    scratch.run("decode log -p dp7b -w time.pcapng --rotate-time 10s").exits(2).says("--force");

    scratch.run("decode log -p dp7b -w time.pcapng --rotate-time 10s --keep 2 --force").exits(0);
    let kept = [1, 2, 3, 4, 5].map(|n| scratch.path(&format!("time.00000{n}.pcapng")).exists());
    assert_eq!(kept, [false, false, true, true, false]);
    assert_eq!(scratch.read("time.pcapng"), "an older recording");
    std::fs::remove_file(scratch.path("time.pcapng")).unwrap();
    scratch.run("decode time.pcapng --summary").prints("20 valid frames");
}

/// Records so many exchanges, each in a read of its own, and ends with the signal.
fn record(scratch: &Scratch, flags: &str, exchanges: usize, signal: Signal) {
    let mut pty = Pty::new();
    let job =
        Job::start(scratch, "sniff", &format!("sniff {} -p dp7b {flags}", pty.path), "Listening");
    for count in 1..=exchanges {
        pty.send(&[Q, R].concat());
        eventually("the reply", || job.out().matches("status-reply").count() == count);
    }
    job.signal(signal);
}

#[test]
fn a_restart_goes_on_with_the_set_after_a_gap_however_the_last_run_ended() {
    let scratch = Scratch::new();
    for (force, signal) in [("", Signal::TERM), ("", Signal::KILL), ("--force", Signal::INT)] {
        record(&scratch, &format!("-w r.pcapng --rotate-size 1kB --keep 50 {force}"), 20, signal);
    }
    let messages = scratch.run("decode r.pcapng --format jsonl").exits(0).column("message");
    let runs: Vec<_> = messages.split(|message| message == "gap").collect();
    assert_eq!(runs, vec![["status-query", "status-reply"].repeat(20); 3]);
}

#[test]
fn only_the_files_that_linetap_wrote_for_a_set_are_ever_deleted() {
    let scratch = Scratch::new();
    record(&scratch, "-w other.pcapng --rotate-size 1kB", 1, Signal::INT);
    let member = std::fs::read(scratch.path("other.000001.pcapng")).unwrap();
    let released =
        std::fs::read(root().join("tools/cli/tests/fixtures/set-v1.000001.pcapng")).unwrap();
    let others = [
        ("site.000001.pcapng", &released[..]),
        ("site.20260314.pcapng", &member),
        ("site.260315.pcapng", &member),
        ("site.000003.pcapng", b"notes"),
    ];
    others.iter().for_each(|(name, content)| _ = scratch.write(name, content));
    for _ in 0..2 {
        record(&scratch, "-w site.pcapng --rotate-size 1kB --keep 1 --force", 20, Signal::INT);
    }
    assert!(scratch.read("sniff.err").contains("--keep leaves site.000001.pcapng"));
    for (name, content) in others {
        assert_eq!(std::fs::read(scratch.path(name)).unwrap(), content, "{name}");
    }
    let names = std::fs::read_dir(scratch.path("")).unwrap().flatten().map(|it| it.file_name());
    assert_eq!(
        names.filter(|it| it.to_string_lossy().starts_with("site.")).count(),
        others.len() + 1
    );
}

#[test]
fn nothing_replaces_a_recording_that_is_being_made() {
    for rotation in ["", "--rotate-size 1MB"] {
        let (scratch, mut pty, other) = (Scratch::new(), Pty::new(), Pty::new());
        let flags = format!("-p dp7b -w r.pcapng {rotation}");
        let first =
            Job::start(&scratch, "sniff", &format!("sniff {} {flags}", pty.path), "Listening");
        let file = if rotation.is_empty() { "r.pcapng" } else { "r.000001.pcapng" };
        for second in [
            format!("sniff {} {flags} --force", other.path),
            format!("decode in {flags} --force"),
            format!("decode in -p dp7b --export {file} --force"),
            format!("conform -p dp7b --emulated --json {file} --force"),
        ] {
            scratch.write("in", Q).run(&second).exits(2).says("still writing");
        }
        pty.send(&[Q, R].concat());
        first.await_out("status-reply");
        first.signal(Signal::INT).exits(0);
        scratch.run("decode r.pcapng --summary").prints("2 valid frames");
    }
}
