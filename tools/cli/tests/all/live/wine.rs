//! The Windows build under Wine, whose COM ports are ptys. `tools/cross windows` builds it.

use std::fs::File;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::Signal;
use rustix::termios::{ControlModes, tcgetattr};

use super::talk::emulate;
use super::{Job, Pty, eventually};
use crate::support::{Q, R, Ran, Scratch, hex, hostile_text, root};

/// A pty has no parity, and Wine refuses a port that does not take its settings.
const DP7B: &str = "-p dp7b --line 8N1";

fn built(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("cross").join(name)
}

fn program() -> PathBuf {
    built("x86_64-pc-windows-gnu/debug/linetap.exe")
}

fn wine(scratch: &Scratch, program: &Path) -> Command {
    let mut command = Command::new(root().join("tools/cross"));
    command.arg("wine").arg(program).current_dir(scratch.path(""));
    command.env("WINEPREFIX", built("wine")).env_remove("CLICOLOR_FORCE").env("TZ", "UTC");
    command
}

fn command(scratch: &Scratch, arguments: &str) -> Command {
    let mut command = wine(scratch, &program());
    command.args(arguments.split_whitespace());
    command
}

fn run(scratch: &Scratch, arguments: &str) -> Ran {
    Ran::of(command(scratch, arguments), b"")
}

fn start<'a>(scratch: &'a Scratch, arguments: &str, ready: &str) -> Job<'a> {
    let out = File::create(scratch.path("wine.out")).unwrap();
    Job::of(scratch, "wine", command(scratch, arguments).stdout(out), ready)
}

fn compile(scratch: &Scratch, compiler: &str, fixture: &str) {
    let mut shell = scratch.shell(&format!("{compiler} \"$0\""));
    shell.arg(root().join("tools/cli/tests/fixtures/windows").join(fixture));
    Ran::of(shell, b"").exits(0);
}

/// Makes a pty a COM port until this is dropped. Each test has numbers of its own, from 11 on.
struct Com(PathBuf);

impl Com {
    fn new(number: u8, pty: impl AsRef<Path>) -> Self {
        let link = built(&format!("wine/dosdevices/com{number}"));
        let _ = std::fs::remove_file(&link);
        symlink(pty.as_ref().canonicalize().unwrap(), &link).unwrap();
        Self(link)
    }
}

impl Drop for Com {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn the_demo_runs_and_files_decode_as_on_linux() {
    let scratch = Scratch::new();
    run(&scratch, "demo -p dp7b").exits(0).prints("status-reply");
    std::fs::copy(root().join("tools/cli/tests/fixtures/recording-v1.pcapng"), scratch.path("r"))
        .unwrap();
    for flags in ["decode r --format jsonl", "decode r --color always"] {
        assert_eq!(run(&scratch, flags).out, scratch.run(flags).prints("data").out, "{flags}");
    }
    run(&scratch, "detect r").exits(0).prints("use: -p nd48");
    run(&scratch, "decode r -w R --force").exits(2).says("being read");
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn send_conform_and_fuzz_reach_a_device_on_a_com_port() {
    let scratch = Scratch::new();
    let _device = emulate(&scratch, "-p dp7b --fault ignores-lrc");
    let _com = Com::new(11, scratch.path("tty"));
    run(&scratch, &format!("send com11 {DP7B} status-query")).exits(0).prints("mode auto");
    run(&scratch, &format!("conform COM11 {DP7B} --case dp7b.status.*")).exits(0).prints(" 0 fail");
    run(&scratch, &format!("conform COM11 {DP7B} --case *lrc*")).exits(1).prints("FAIL");
    run(&scratch, &format!("fuzz COM11 {DP7B} --cases 3")).prints("3 cases");
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn two_ports_are_recorded_byte_for_byte_and_ctrl_c_ends_the_run_in_order() {
    let (scratch, mut host, mut device) = (Scratch::new(), Pty::new(), Pty::new());
    let _coms = [Com::new(12, &host.path), Com::new(13, &device.path)];
    let flags = format!("sniff COM12 COM13 {DP7B} -w r.pcapng --html r.html --format jsonl");
    let job = start(&scratch, &flags, "Listening");
    let every_byte = Vec::from_iter((0..=255).chain([0xFF, 0xFF, 0x00]));
    host.send(Q);
    job.await_out("status-query");
    device.send(&[&every_byte, R].concat());
    job.await_out(&hex(R));

    // Wine lets two programs open a pty, but refuses this file as Windows refuses a busy port.
    let _busy = Com::new(21, scratch.path("r.pcapng"));
    run(&scratch, "sniff COM21 -p dp7b").exits(2).says("it is busy").says("`linetap ports`");
    run(&scratch, "decode r.pcapng").exits(0).prints("status-query");
    scratch.write("q.bin", Q);
    run(&scratch, "decode q.bin -p dp7b -w r.pcapng --force").exits(2).says("still writing");

    let live = job.signal(Signal::INT).exits(0);
    assert_eq!(live.column("hex").concat(), hex(&[Q, &every_byte, R].concat()));
    assert_eq!(scratch.run("decode r.pcapng --format jsonl").out, live.out);
    assert!(scratch.read("r.html").contains("</html>"));
    assert_eq!((host.received(), device.received()), (vec![], vec![]));
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn what_windows_lacks_is_named_with_its_cure() {
    let scratch = Scratch::new();
    run(&scratch, "sniff COM99 -p dp7b").exits(2).says("no such port").says("`linetap ports`");
    run(&scratch, "emulate -p dp7b --link tty").exits(2).says("com0com").says("--listen");
    scratch.write("q.bin", Q);
    run(&scratch, "decode q.bin -p dp7b -w COM99").exits(2).says("is a port");
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn mark_and_space_parity_reach_the_driver() {
    let (scratch, pty) = (Scratch::new(), Pty::new());
    let _com = Com::new(14, &pty.path);
    // A pty drops the flag that switches parity on, but keeps those that choose its kind.
    let (fixed, odd) = (ControlModes::CMSPAR, ControlModes::PARODD);
    for (line, modes) in [("8M1", fixed | odd), ("8S1", fixed)] {
        run(&scratch, &format!("sniff COM14 -p raw --duration 1ms --line {line}")).exits(0);
        assert_eq!(tcgetattr(&pty.master).unwrap().control_modes & (fixed | odd), modes, "{line}");
    }
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn rts_and_dtr_keep_their_levels_and_rts_enables_a_transmitter() {
    let (scratch, pty) = (Scratch::new(), Pty::new());
    let _com = Com::new(22, &pty.path);
    compile(&scratch, "cc -shared -fPIC -o pins.so", "pins.c");
    for (flags, changes) in [
        ("sniff COM22 -p raw --duration 1ms --dtr on", "rts=0 dtr=1"),
        // This tries one rate after another.
        ("detect COM22 --duration 1s --rts on", "rts=1 dtr=0"),
        (
            "send COM22 -p nd48 --hex 55 --timeout 1ms --rs485",
            "rts=0 dtr=1 rts=1 dtr=1 rts=0 dtr=1",
        ),
    ] {
        let mut linetap = command(scratch.write("pins.txt", ""), flags);
        linetap.env("LD_PRELOAD", scratch.path("pins.so"));
        let ran = Ran::of(linetap, b"");
        assert_eq!(scratch.read("pins.txt").trim().replace('\n', " "), changes, "{ran:#?}");
    }
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn sniff_goes_on_when_its_port_comes_back() {
    let (scratch, mut first, mut second) = (Scratch::new(), Pty::new(), Pty::new());
    let com = Com::new(15, &first.path);
    let job = start(&scratch, &format!("sniff COM15 {DP7B} --reconnect"), "Listening");
    first.send(Q);
    job.await_out("status-query");
    drop((com, first));
    job.await_err("Waiting for it");
    let _com = Com::new(15, &second.path);
    job.await_err("Listening again");
    second.send(R);
    job.await_out("status-reply");
    job.signal(Signal::INT).exits(0).prints(" gap ");
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn the_proxy_and_the_emulator_serve_a_second_port_or_a_tcp_client() {
    let (scratch, mut program) = (Scratch::new(), Pty::new());
    let _device = emulate(&scratch, "-p dp7b");
    let _coms = [Com::new(16, scratch.path("tty")), Com::new(17, &program.path)];
    for serving in ["proxy COM16", "emulate"] {
        let job = start(&scratch, &format!("{serving} COM17 {DP7B}"), "COM17");
        program.send(Q);
        program.await_bytes(R);
        job.signal(Signal::INT).exits(0);

        let job = start(&scratch, &format!("{serving} --listen 0 {DP7B}"), "127.0.0.1:");
        for _ in ["one client", "and the next"] {
            let send = format!("send {} -p dp7b status-query", job.url());
            run(&scratch, &send).exits(0).prints("mode auto");
        }
        job.signal(Signal::INT).exits(0);
    }
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn commands_keep_their_quotes() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("my rig")).unwrap();
    scratch.write("my rig/look.bat", "@echo %1>> \"my rig\\calls.txt\"\r\n");
    let _device = emulate(&scratch, "-p dp7b --fault hang-empty");
    let _com = Com::new(18, scratch.path("tty"));
    for (flags, call) in [
        ("conform --allow-actuation --case *lamp* --observer", "to look"),
        ("fuzz --seed 1 --reset", "to reset"),
    ] {
        let mut linetap = command(&scratch, flags);
        linetap.arg(format!(r#""my rig\look.bat" "{call}""#)).arg("COM18").args(DP7B.split(' '));
        let ran = Ran::of(linetap, b"");
        assert!(scratch.read("my rig/calls.txt").contains(&format!("\"{call}\"")), "{ran:#?}");
    }
}

#[test]
#[ignore = "needs Wine and the Windows build"]
fn text_from_a_device_starts_no_command() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let _com = Com::new(20, &pty.path);
    let mut sniff = command(&scratch, "sniff COM20 -p st400 --line 8N1 --on valid --stop-on valid");
    sniff.args(["--run", "echo %LINETAP_FIELD_TEXT%>text"]);
    let job = Job::of(&scratch, "wine", sniff.stdout(Stdio::null()), "Listening");
    pty.send(&hostile_text());
    job.end().exits(0);
    assert_eq!(scratch.read("text").trim(), r"\x1B[2J_script_alert_1__/script___41=1+1");
}

#[test]
#[ignore = "needs Wine, MinGW and the Windows build"]
fn the_extcap_writes_to_a_named_pipe_that_takes_one_connection() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let _com = Com::new(19, &pty.path);
    compile(&scratch, "x86_64-w64-mingw32-gcc -o wireshark.exe", "pipe.c");
    symlink(program(), scratch.path("linetap.exe")).unwrap();

    let mut wireshark = wine(&scratch, &scratch.path("wireshark.exe"));
    wireshark.args([
        r"linetap.exe --capture --fifo \\.\pipe\frames --port COM19 --protocol dp7b --line 8N1",
        "frames.pcapng",
    ]);
    let job = Job::of(&scratch, "wireshark", wireshark.stdout(Stdio::null()), "");
    eventually("the capture's header", || !scratch.read("frames.pcapng").is_empty());
    pty.send(&[Q, R].concat());
    eventually("both frames", || scratch.run("decode frames.pcapng").out.contains("status-reply"));
    // The end of its port ends the capture, and that closes the pipe.
    drop(pty);
    job.end().exits(0);
}
