//! Two taps, adapters that come and go, rotation, the proxy, serial servers, and live fuzzing.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::fs::symlink;
use std::process::Command;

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
    let live = job.signal(Signal::INT).exits(0).says("line errors not observable");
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
    scratch.run("decode time.pcapng --summary").prints("20 valid frames");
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
fn rfc2217_undoes_a_doubled_ff_cut_in_two_and_tcp_keeps_both() {
    for (scheme, expected) in [("rfc2217", "41ff42"), ("tcp", "41ffff42")] {
        let (scratch, server) = (Scratch::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let flags =
            format!("sniff {scheme}://{} -p dp7b --format jsonl", server.local_addr().unwrap());
        let job = Job::start(&scratch, "sniff", &flags, "Listening");
        let (mut client, _) = server.accept().unwrap();
        client.write_all(b"A\xFF").unwrap();
        job.await_out("41");
        client.write_all(b"\xFFB").unwrap();
        job.await_out("42\"");
        assert_eq!(job.signal(Signal::INT).column("hex").concat(), expected);
        let mut sent = Vec::new();
        client.read_to_end(&mut sent).unwrap();
        // Set baud rate to 9600, from RFC 2217.
        let asks_for_rate =
            sent.windows(10).any(|it| it == b"\xFF\xFA\x2C\x01\0\0\x25\x80\xFF\xF0");
        assert_eq!((asks_for_rate, sent.is_empty()), (scheme != "tcp", scheme == "tcp"));
    }
}

#[test]
#[ignore = "needs ser2net"]
fn both_kinds_of_server_carry_all_256_values_each_way() {
    for (scheme, accepter) in [("rfc2217", "telnet(rfc2217),tcp"), ("tcp", "tcp")] {
        let (scratch, mut pty) = (Scratch::new(), Pty::new());
        // The master reads an error while no one has the other end.
        let _held = File::open(&pty.path).unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let connector = format!("serialdev,{},9600n81,local", pty.path);
        scratch.write("ser2net.yaml", format!("connection: &one\n  accepter: {accepter},127.0.0.1,{port}\n  connector: {connector}\n"));
        let mut server = Command::new("/usr/sbin/ser2net");
        server.args(["-n", "-u", "-c"]).arg(scratch.path("ser2net.yaml"));
        let _server = Job::of(&scratch, "server", &mut server, "");
        eventually("the server", || TcpListener::bind(("127.0.0.1", port)).is_err());

        let flags = format!("proxy {scheme}://127.0.0.1:{port} --link near -p raw");
        let _proxy = Job::start(&scratch, "proxy", &flags, "Relaying");
        let near = File::options().read(true).write(true).open(scratch.path("near")).unwrap();
        rustix::io::ioctl_fionbio(&near, true).unwrap();
        let (all, mut there, mut back) = (Vec::from_iter(0..=255), Vec::new(), Vec::new());
        (&near).write_all(&all).unwrap();
        eventually("the bytes at the device", || {
            there.extend(pty.received());
            there.len() >= 256
        });
        pty.send(&all);
        eventually("the bytes at the program", || {
            let _ = (&near).read_to_end(&mut back);
            back.len() >= 256
        });
        assert_eq!((&there, &back), (&all, &all), "{scheme}");
    }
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
    scratch.run(&flags).exits(0).says("only stimulus was sent");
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
