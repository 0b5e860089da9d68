//! Serial servers: RFC 2217, plain TCP, and taking one for the other.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread;

use rustix::process::Signal;

use super::{Job, Pty, eventually};
use crate::support::{Q, R, Scratch};

/// These bytes are from RFC 2217: DO COM-PORT-OPTION, and the client's request for 9600 baud.
const DO_COM_PORT: &[u8] = b"\xFF\xFD\x2C";
const ASK_9600: &[u8] = b"\xFF\xFA\x2C\x01\0\0\x25\x80\xFF\xF0";
/// The server's answers: 9600 baud, 7 data bits, even parity.
const SET_9600_7E: &[u8] =
    b"\xFF\xFA\x2C\x65\0\0\x25\x80\xFF\xF0\xFF\xFA\x2C\x66\x07\xFF\xF0\xFF\xFA\x2C\x67\x03\xFF\xF0";

/// A server for one client. It does `talk`, and then gives all that is still to be read.
fn serve(
    talk: impl FnOnce(&mut TcpStream) + Send + 'static,
) -> (String, thread::JoinHandle<Vec<u8>>) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = server.local_addr().unwrap().to_string();
    let served = thread::spawn(move || {
        let (mut client, mut rest) = (server.accept().unwrap().0, Vec::new());
        talk(&mut client);
        let _ = client.read_to_end(&mut rest);
        rest
    });
    (address, served)
}

/// Sets 9600 7E1, whatever is asked for, and gives what was asked for.
fn negotiate(client: &mut TcpStream) -> Vec<u8> {
    client.write_all(DO_COM_PORT).unwrap();
    let (mut asked, mut byte) = (Vec::new(), [0]);
    while !asked.ends_with(b"\xFF\xFA\x2C\x03") {
        client.read_exact(&mut byte).unwrap();
        asked.extend(byte);
    }
    client.write_all(SET_9600_7E).unwrap();
    asked
}

#[test]
fn rfc2217_sets_the_line_and_undoes_a_doubled_ff() {
    let (address, served) = serve(|client| {
        assert!(negotiate(client).windows(ASK_9600.len()).any(|it| it == ASK_9600));
        client.write_all(b"A\xFF\xFFB").unwrap();
    });
    let (scratch, flags) =
        (Scratch::new(), format!("sniff rfc2217://{address} -p dp7b --format jsonl"));
    let job = Job::start(&scratch, "sniff", &flags, "Listening");
    job.await_out("42\"");
    assert_eq!(job.signal(Signal::INT).column("hex").concat(), "41ff42");
    served.join().unwrap();
}

#[test]
fn a_server_that_sets_another_rate_is_an_error() {
    let (address, _) = serve(|client| drop(negotiate(client)));
    let flags = format!("sniff rfc2217://{address} -p dp7b --line 19200-7E1");
    Scratch::new().run(&flags).exits(2).says("has set 9600");
}

#[test]
fn a_tap_sends_no_byte_to_a_server_that_does_not_speak_telnet() {
    for command in ["sniff -p dp7b", "sniff", "detect"] {
        for traffic in [Vec::new(), [Q, R].concat()] {
            let (address, served) = serve(move |client| client.write_all(&traffic).unwrap());
            let ran = Scratch::new().run(&format!("{command} rfc2217://{address}"));
            ran.exits(2).says(&format!("use tcp://{address}"));
            assert_eq!(served.join().unwrap(), b"", "{command}");
        }
    }
}

#[test]
fn plain_tcp_keeps_every_byte_of_a_telnet_server_and_names_the_cure() {
    let (address, served) = serve(|client| client.write_all(b"\xFF\xFD\x2CA\xFF\xFFB").unwrap());
    let (scratch, flags) =
        (Scratch::new(), format!("sniff tcp://{address} -p dp7b --format jsonl"));
    let job = Job::start(&scratch, "sniff", &flags, &format!("use rfc2217://{address}"));
    job.await_out("42\"");
    assert_eq!(job.signal(Signal::INT).column("hex").concat(), "fffd2c41ffff42");
    assert_eq!(served.join().unwrap(), b"");
}

fn ser2net<'a>(scratch: &'a Scratch, pty: &Pty, accepter: &str) -> (Job<'a>, u16) {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let connector = format!("serialdev,{},9600n81,local", pty.path);
    scratch.write(
        "ser2net.yaml",
        format!(
            "connection: &one\n  accepter: {accepter},127.0.0.1,{port}\n  connector: {connector}\n"
        ),
    );
    let mut server = Command::new("/usr/sbin/ser2net");
    server.args(["-n", "-u", "-c"]).arg(scratch.path("ser2net.yaml"));
    let server = Job::of(scratch, "server", &mut server, "");
    eventually("the server", || TcpListener::bind(("127.0.0.1", port)).is_err());
    (server, port)
}

#[test]
#[ignore = "needs ser2net"]
fn both_kinds_of_server_carry_all_256_values_each_way() {
    for (scheme, accepter) in [("rfc2217", "telnet(rfc2217),tcp"), ("tcp", "tcp")] {
        let (scratch, mut pty) = (Scratch::new(), Pty::new());
        // The master reads an error while no one has the other end.
        let _held = File::open(&pty.path).unwrap();
        let (_server, port) = ser2net(&scratch, &pty, accepter);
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
#[ignore = "needs ser2net"]
fn ser2net_on_a_pty_can_be_tapped_at_a_format_that_the_pty_drops() {
    let (scratch, mut pty) = (Scratch::new(), Pty::new());
    let _held = File::open(&pty.path).unwrap();
    let (_server, port) = ser2net(&scratch, &pty, "telnet(rfc2217),tcp");
    let job = Job::start(
        &scratch,
        "sniff",
        &format!("sniff rfc2217://127.0.0.1:{port} -p dp7b"),
        "Listening",
    );
    pty.send(&[Q, R].concat());
    job.await_out("status-reply");
    assert_eq!(pty.received(), b"");
}
