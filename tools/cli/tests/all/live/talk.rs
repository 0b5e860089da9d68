//! `emulate`, and the commands that talk to it.

use std::fs::File;
use std::io::Write;
use std::thread;

use rustix::process::Signal;

use super::{Job, Pty, eventually};
use crate::support::{Q, R, Ran, Scratch, records, root};

pub fn emulate<'a>(scratch: &'a Scratch, flags: &str) -> Job<'a> {
    Job::start(
        scratch,
        "device",
        &format!("emulate --link tty --format jsonl {flags}"),
        "Emulating",
    )
}

/// The latest value that the emulator has printed for a key.
pub fn state(device: &Job<'_>, key: &str) -> Option<String> {
    let out = device.out();
    let whole_lines = &out[..out.rfind('\n').unwrap_or(0)];
    records(whole_lines)
        .iter()
        .rev()
        .find_map(|record| Some(record["changes"][key].as_str()?.to_owned()))
}

#[test]
fn each_whole_suite_passes_through_a_real_pty() {
    thread::scope(|scope| {
        for (flags, status) in [
            ("-p st400", 0),
            ("-p dp7b", 0),
            ("-p fdan", 0),
            ("-p gsc200 --set address=2", 0),
            ("-p nd48", 3),
        ] {
            scope.spawn(move || {
                let scratch = Scratch::new();
                let _device = emulate(&scratch, flags);
                scratch
                    .run(&format!("conform tty --allow-actuation {flags}"))
                    .exits(status)
                    .prints(" 0 fail");
            });
        }
    });
}

#[test]
fn stimuli_change_the_state_and_closing_them_does_not_end_it() {
    let scratch = Scratch::new();
    let mut device = emulate(&scratch, "-p dp7b --address 51,52");
    device.type_line("hail");
    device.await_err("not a known stimulus");
    device.type_line("@52 snow on");
    drop(device.child.stdin.take());
    device.await_out(r#""address":82,"changes":{"deice":"on""#);
    let deicing = |address| {
        scratch
            .run(&format!("send tty -p dp7b status-query address={address} --format jsonl"))
            .exits(0)
            .records()[1]["fields"]["deice_on"]
            .clone()
    };
    assert_eq!([deicing(51), deicing(52)], [false, true]);
    scratch
        .run("send tty -p dp7b status-query address=53 --timeout 200ms")
        .exits(1)
        .prints("missing-reply");
    scratch.run("send tty -p dp7b --hex 02 51 39 03 69").exits(1).prints("nak");
    device.signal(Signal::TERM).exits(0);
    assert!(!scratch.path("tty").is_symlink());
}

#[test]
fn an_emulator_on_tcp_keeps_its_state_between_clients() {
    let scratch = Scratch::new();
    let device = Job::start(&scratch, "device", "emulate -p gsc200 --listen 0", "Type:");
    let url = device.url();
    scratch.run(&format!("send {url} -p gsc200 move steps=-25")).exits(0).prints("accepted");
    scratch.run(&format!("send {url} -p gsc200 command-q")).exits(0).prints("value \"-25\"");
}

#[test]
fn an_emulator_never_answers_its_own_echo() {
    let exchanges: [(&str, &[u8], &[u8]); 4] = [
        ("dp7b", Q, R),
        ("st400", b"\x02\x01BE", b"\x02\x01\x04\x07"),
        ("gsc200", b"A3t\r", b"YY\r"),
        ("fdan", b"\x0101\x05\x04", b"\xC0"),
    ];
    for (protocol, request, reply) in exchanges {
        let (scratch, mut pty, mut heard) = (Scratch::new(), Pty::new(), Vec::new());
        let _device = Job::start(
            &scratch,
            "device",
            &format!("emulate -p {protocol} {}", pty.path),
            "Emulating",
        );
        for round in 1..=3 {
            pty.send(request);
            eventually("a reply", || {
                let bytes = pty.received();
                pty.send(&bytes);
                heard.extend(bytes);
                heard.len() >= round * reply.len()
            });
        }
        assert_eq!(heard, reply.repeat(3), "{protocol}");
    }
}

#[test]
fn send_drops_an_echo_and_names_it() {
    let scratch = Scratch::new();
    let _device = emulate(&scratch, "-p dp7b --fault echo");
    let ran = scratch.run("send tty -p dp7b status-query --format jsonl").exits(0).says("echoes");
    assert_eq!(ran.column("message"), ["status-query", "status-reply"]);
}

#[test]
fn ctrl_c_puts_the_de_ice_command_back() {
    let scratch = Scratch::new();
    let device = emulate(&scratch, "-p dp7b --fault starts-commanded");
    let run = Job::start(
        &scratch,
        "conform",
        "conform tty -p dp7b --allow-actuation --case command.* --json r.json",
        "",
    );
    eventually("the heaters", || state(&device, "command").as_deref() == Some("manual-on"));
    run.signal(Signal::INT).exits(2).says("interrupted");
    eventually("standby", || state(&device, "command").as_deref() == Some("standby"));
    assert!(scratch.read("r.json").contains(r#""ended_early":"interrupted""#));
}

#[test]
fn an_observer_command_settles_what_the_wire_cannot() {
    let scratch = Scratch::new();
    let _device = emulate(&scratch, "-p nd48");
    let observed_by = |observer: &str| {
        let mut command =
            scratch.command("conform tty -p nd48 --allow-actuation --case zeros.minus");
        command.args(["--observer", observer]);
        Ran::of(command, b"")
    };
    observed_by(r#"test "$LINETAP_CASE $LINETAP_EXPECTED" = 'nd48.zeros.minus {"display":"  -1 ","error":"off"}'"#).exits(0);
    observed_by("echo all dark; exit 1").exits(1).prints("observed  all dark");
    observed_by("no-such-camera").exits(3).prints("status 127");
}

#[test]
fn the_operator_is_asked_on_a_terminal() {
    let (scratch, mut terminal, mut screen) = (Scratch::new(), Pty::new(), Vec::new());
    let _device = emulate(&scratch, "-p nd48");
    let end = || std::fs::File::options().read(true).write(true).open(&terminal.path).unwrap();
    let mut command = scratch.command("conform tty -p nd48 --allow-actuation --case zeros.minus");
    let mut run = command.stdin(end()).stderr(end()).stdout(end()).spawn().unwrap();
    eventually("the question", || {
        screen.extend(terminal.received());
        String::from_utf8_lossy(&screen).contains("The digits show [  -1 ]")
    });
    terminal.send(b"n\n");
    assert_eq!(run.wait().unwrap().code(), Some(1));
}

#[test]
fn send_exits_with_1_on_any_refusal() {
    for (protocol, requests) in [
        ("st400", &["unknown command=7A data=02", "--hex 02 01 42 02"][..]),
        ("fdan", &["--hex 01 30 31 09 04"]),
    ] {
        let scratch = Scratch::new();
        let _device = emulate(&scratch, &format!("-p {protocol}"));
        for request in requests {
            // The latency makes it wait long enough on a busy machine.
            scratch
                .run(&format!("send tty -p {protocol} --latency 300ms {request}"))
                .exits(1)
                .prints(" na");
        }
    }
}

#[test]
fn send_does_not_take_an_old_reply_for_its_own() {
    let scratch = Scratch::new();
    let mut device = emulate(&scratch, "-p dp7b");
    let port = File::options().read(true).write(true).open(scratch.path("tty")).unwrap();
    (&port).write_all(Q).unwrap();
    eventually("the unread reply", || rustix::io::ioctl_fionread(&port).unwrap() == R.len() as u64);
    device.type_line("switch manual");
    eventually("the switch", || state(&device, "mode").as_deref() == Some("manual"));
    let ran = scratch.run("send tty -p dp7b status-query").exits(0).prints("mode manual");
    assert_eq!(ran.out.lines().count(), 2, "{}", ran.out);
}

#[test]
fn the_recipe_for_stimuli_through_a_fifo_works_as_printed() {
    let guide = std::fs::read_to_string(root().join("docs/ci.md")).unwrap();
    let recipe = guide.split("```sh\n").find(|block| block.contains("mkfifo")).unwrap();
    let recipe = recipe.split("```").next().unwrap();
    let scratch = Scratch::new();
    let status = "linetap send panel -p dp7b status-query";
    let tests = format!(
        "#!/bin/sh\nfor i in $(seq 300); do {status} | grep 'system on' && exit; done; exit 1"
    );
    let script =
        format!("trap 'kill $emulator || true' EXIT; set -e; chmod +x run-driver-tests\n{recipe}");
    scratch.write("run-driver-tests", tests).sh(&script).exits(0).prints("deice on");
}

#[test]
fn each_writer_of_a_fifo_is_heard() {
    let scratch = Scratch::new();
    let script = "mkfifo fifo; (echo snow on >fifo) & exec linetap emulate -p dp7b --link tty --format jsonl <fifo >device.out";
    let device = Job::of(&scratch, "device", &mut scratch.shell(script), "Emulating");
    for level in ["on", "off", "on"] {
        scratch.sh(&format!("echo snow {level} >fifo")).exits(0);
        eventually(level, || state(&device, "snow").as_deref() == Some(level));
    }
}

#[test]
#[ignore = "needs pyserial"]
fn pyserial_opens_a_link_again_and_again_with_parity() {
    let scratch = Scratch::new();
    let _device = emulate(&scratch, "-p dp7b");
    let host = "
import serial
for bits, parity in [(7, 'E'), (8, 'O')] * 10:
    for _ in range(2):
        with serial.Serial('tty', 9600, bits, parity, timeout=30) as port:
            port.write(bytes.fromhex('0251310361'))
            assert port.read(7).hex() == '06513140500375'
";
    scratch.write("host.py", host).sh("/usr/bin/python3 host.py").exits(0);
}

#[test]
fn a_state_observer_only_tells_what_it_sees() {
    let scratch = Scratch::new();
    let _device = emulate(&scratch, "-p nd48");
    let observed_by = |observer: &str| {
        let mut command =
            scratch.command("conform tty -p nd48 --allow-actuation --case zeros.minus");
        command.args(["--state-observer", observer]);
        Ran::of(command, b"")
    };
    observed_by(r#"test "$LINETAP_KEYS" = 'display error' && printf 'display=  -1\nerror=No\n'"#)
        .exits(0);
    observed_by(r#"echo '{"display": "-  1", "error": false}'"#)
        .exits(1)
        .prints("display is \"-  1\"");
    observed_by("echo 'display=  -1'").exits(3).prints("gives no error");
    observed_by("echo fine").exits(3).prints("KEY=VALUE");
}

#[test]
#[ignore = "needs python3"]
fn the_example_observer_works_as_the_manual_shows() {
    let example = crate::support::root().join("examples/observer.py");
    let script = |fault: &str| {
        format!(
        "mkfifo stimuli; linetap emulate -p dp7b --link panel --format jsonl {fault} <> stimuli > states.jsonl &
         while ! [ -e panel ]; do sleep 0.1; done
         linetap conform -p dp7b panel --allow-actuation --case 'remote.*' --case effect.bus \
             --state-observer '{} states.jsonl stimuli'
         status=$?; kill $!; exit $status",
        example.display()
    )
    };
    Scratch::new().sh(&script("")).exits(0).prints("2 pass");
    Scratch::new().sh(&script("--fault steady-lamps")).exits(1).prints("lamp.manual is \"on\"");
}
