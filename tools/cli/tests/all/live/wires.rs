//! Two taps, adapters that come and go, the proxy, and live fuzzing.

use std::fs::File;
use std::os::unix::fs::symlink;

use rustix::process::Signal;

use super::{Job, Pty, eventually};
use crate::support::{Q, R, Scratch, hex};

fn panel<'a>(scratch: &'a Scratch, flags: &str) -> Job<'a> {
    Job::start(scratch, "panel", &format!("emulate -p dp7b --link panel {flags}"), "panel")
}

#[test]
fn two_ports_make_one_timeline() {
    let (scratch, mut host, mut device) = (Scratch::new(), Pty::new(), Pty::new());
    let flags = format!("sniff {} {} -p dp7b -w r.pcapng --format jsonl", host.path, device.path);
    let job = Job::start(&scratch, "sniff", &flags, "Listening");
    device.send(&R[..1]);
    host.send(Q);
    job.await_out("status-query");
    device.send(R);
    job.await_out(&hex(R));
    let live = job.signal(Signal::INT).exits(0).says("no information on line errors");
    assert_eq!(scratch.run("decode r.pcapng --format jsonl").out, live.out);
    let reply = live.records().into_iter().find(|record| record["hex"] == hex(R)).unwrap();
    assert_eq!((&reply["offset"], &reply["direction"]), (&1.into(), &"device".into()));
}

#[test]
fn without_a_protocol_sniff_detects_it_and_loses_no_byte() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let job =
        Job::start(&scratch, "sniff", &format!("sniff {} --format jsonl", pty.path), "Listening");
    let traffic = &[Q, R].concat().repeat(10)[3..];
    pty.send(traffic);
    job.await_out("status-reply");
    assert_eq!(job.signal(Signal::INT).says("-p dp7b").column("hex").concat(), hex(traffic));
    assert_eq!(pty.received(), b"");
}

#[test]
fn reconnect_leaves_a_gap_and_goes_on_under_a_new_name() {
    let (scratch, mut first, mut second) = (Scratch::new(), Pty::new(), Pty::new());
    symlink(&first.path, scratch.path("port")).unwrap();
    let job =
        Job::start(&scratch, "sniff", "sniff port -p dp7b --reconnect --format jsonl", "Listening");
    first.send(&[R, &Q[..3]].concat());
    job.await_out("status-reply");
    // No name may lead to a pty that is closed: another test may get it next.
    std::fs::remove_file(scratch.path("port")).unwrap();
    drop(first);
    job.await_err("Waiting for it");
    symlink(&second.path, scratch.path("port")).unwrap();
    job.await_err("Listening again");
    second.send(R);
    eventually("the second reply", || job.out().matches(&hex(R)).count() == 2);
    let ran = job.signal(Signal::INT).exits(0).prints("\"gap\"");
    assert_eq!(ran.column("hex").concat(), hex(&[R, &Q[..3], R].concat()));
}

#[test]
fn a_device_is_not_blamed_while_its_adapter_is_away() {
    let (scratch, mut host, device) = (Scratch::new(), Pty::new(), Pty::new());
    symlink(&device.path, scratch.path("port")).unwrap();
    let flags = format!("sniff {} port -p dp7b --reconnect", host.path);
    let job = Job::start(&scratch, "sniff", &flags, "Listening");
    std::fs::remove_file(scratch.path("port")).unwrap();
    drop(device);
    job.await_err("Waiting for it");
    for gaps in 2..5 {
        host.send(Q);
        eventually("a gap for the reply", || {
            job.out().lines().filter(|line| line.contains(" gap ")).count() == gaps
        });
    }
    let out = job.signal(Signal::INT).exits(0).out;
    assert!(!out.contains("missing-reply") && !out.contains("retry"), "{out}");
}

#[test]
fn the_proxy_relays_both_ways_and_takes_its_link_away() {
    let scratch = Scratch::new();
    let _panel = panel(&scratch, "");
    let proxy =
        Job::start(&scratch, "proxy", "proxy panel --link near -p dp7b --format jsonl", "Relaying");
    for _ in ["one program", "and the next"] {
        scratch.run("send near -p dp7b status-query").exits(0).prints("mode auto");
    }
    let ran = proxy.signal(Signal::INT).exits(0);
    assert_eq!(ran.column("hex"), [Q, R, Q, R].map(hex));
    assert!(!scratch.path("near").is_symlink());
}

#[test]
fn the_proxy_serves_its_program_on_a_second_port() {
    let (scratch, mut device, mut program) = (Scratch::new(), Pty::new(), Pty::new());
    let flags = format!("proxy {} {} -p dp7b --format jsonl", device.path, program.path);
    let proxy = Job::start(&scratch, "proxy", &flags, "Relaying");
    program.send(Q);
    device.await_bytes(Q);
    device.send(R);
    program.await_bytes(R);
    assert_eq!(proxy.signal(Signal::INT).exits(0).column("direction"), ["host", "device"]);
    scratch.run(&format!("proxy {0} {0}", device.path)).exits(2).says("a port each");
}

#[test]
fn the_proxy_serves_tcp_clients_in_turn() {
    let scratch = Scratch::new();
    let _panel = panel(&scratch, "");
    let flags = "proxy panel --listen 0 -p dp7b --format jsonl";
    let proxy = Job::start(&scratch, "proxy", flags, "Relaying");
    for url in [proxy.url(), proxy.url().replace("tcp", "rfc2217") + "?speak-first"] {
        scratch.run(&format!("send {url} -p dp7b status-query")).exits(0).prints("mode auto");
    }
    assert_eq!(proxy.signal(Signal::INT).exits(0).column("hex"), [Q, R, Q, R].map(hex));
}

#[test]
fn the_proxy_says_when_its_program_misses_bytes() {
    let (scratch, mut device) = (Scratch::new(), Pty::new());
    let flags = format!("proxy {} --link near -p dp7b --summary", device.path);
    let proxy = Job::start(&scratch, "proxy", &flags, "Relaying");
    eventually("the warning", || {
        device.send(&R.repeat(500));
        proxy.err().contains("the program is not reading")
    });
}

#[test]
fn fuzz_resets_a_hung_device_and_ctrl_c_keeps_the_finding() {
    let scratch = Scratch::new();
    let device = panel(&scratch, "--fault hang-empty");
    scratch
        .write("reset", format!("echo power-cycle > /proc/{}/fd/0; sleep 0.1", device.child.id()));
    let mut command = scratch.command("fuzz -p dp7b panel --duration 10m --reset");
    command.arg("sh reset").stdout(File::create(scratch.path("fuzz.out")).unwrap());
    let job = Job::of(&scratch, "fuzz", &mut command, "");
    job.await_out("001-hang.scenario");
    job.signal(Signal::INT).exits(1).prints("1 finding");
    assert!(scratch.read("findings/001-hang.scenario").contains("send"));
}

#[test]
fn fuzz_says_that_a_display_got_only_stimulus() {
    let (scratch, pty) = (Scratch::new(), Pty::new());
    let flags = format!("fuzz -p nd48 {} --cases 3 --allow-actuation", pty.path);
    scratch.run(&flags).exits(0).says("frames were sent, but nothing was checked");
}

#[test]
#[ignore = "needs tshark"]
fn tshark_captures_live_through_the_extcap() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    scratch.sh("linetap wireshark install && tshark -D").exits(0).prints("Serial line (linetap)");
    let options = format!("-o extcap.linetap.port:{} -o extcap.linetap.protocol:dp7b", pty.path);
    let mut tshark = scratch.shell(&format!("exec tshark -l -i linetap {options} -T fields -e linetap.message -e linetap.dp7b.mode >tshark.out"));
    let job = Job::of(&scratch, "tshark", &mut tshark, "Capture started");
    eventually("a decoded reply", || {
        pty.send(&[Q, R].concat());
        job.out().contains("status-reply\tauto")
    });
    assert!(!job.signal(Signal::INT).exits(0).err.contains("rror"));
}

#[test]
#[ignore = "needs tshark"]
fn tshark_ends_by_itself_on_a_quiet_line_that_is_still_to_be_detected() {
    let (scratch, pty) = (Scratch::new(), Pty::new());
    let capture = format!("tshark -i linetap -o extcap.linetap.port:{} -a duration:2", pty.path);
    scratch.sh(&format!("linetap wireshark install && {capture}")).exits(0).says("0 packets");
}
