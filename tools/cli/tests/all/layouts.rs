//! Text logs whose layout has to be learnt, and compressed files.

use crate::support::{Q, R, Ran, Scratch, hex, pipe, root, run};

fn decode(flags: &str, log: impl AsRef<[u8]>) -> Ran {
    pipe(&format!("decode - --format jsonl {flags}"), log)
}

fn bytes(ran: &Ran) -> String {
    ran.column("hex").concat()
}

fn exchange() -> String {
    hex(&[Q, R].concat())
}

#[test]
fn each_file_of_the_collection_gives_its_bytes_times_and_settings() {
    let folder = "tools/cli/tests/fixtures/layouts";
    let table = std::fs::read_to_string(root().join(folder).join("expected.tsv")).unwrap();
    assert!(table.lines().count() > 50);
    for row in table.lines().skip(1) {
        let [file, protocol, times, _, line, expected, about] =
            row.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        let ran = run(&format!("decode {folder}/{file} -p {protocol} --format jsonl"))
            .exits(0)
            .says(line);
        assert_eq!(bytes(&ran), expected, "{file}: {about}");
        assert_eq!(ran.column("time")[0] != "null", times == "yes", "{file}: {about}");

        let detected = run(&format!("detect {folder}/{file} --format json")).exits(0).records();
        let flags =
            detected[0]["flags"].as_str().unwrap_or_else(|| panic!("{file} is not detected"));
        let with_flags = run(&format!("decode {folder}/{file} {flags} --format jsonl"));
        assert_eq!(detected[0]["protocol"], protocol, "{file}");
        assert_eq!(bytes(&with_flags).len() / 2, detected[0]["bytes"], "{file}");
    }
}

#[test]
fn it_says_how_a_log_was_read_and_how_much_was_skipped() {
    let log =
        "10:15:00.100 TX 02 51 31 03 61\nretry in 10 s\n10:15:00.120 RX 06 51 31 40 50 03 75\n";
    let ran = decode("", log)
        .says("a log of hex bytes with times and directions; 1 of 3 lines was skipped");
    assert_eq!((bytes(&ran), &*ran.column("reply_time_ms")[1]), (exchange(), "20.0"));
}

#[test]
fn no_byte_comes_from_a_time_and_the_time_runs_on() {
    for [asked, answered] in [
        ["23:59:59.990", "00:00:00.010"],
        ["12:59:59:990", "01:00:00:010"],
        ["59:59.990", "00:00.010"],
        ["Dec 31 23:59:59.990", "Jan  1 00:00:00.010"],
        ["14. 3. 2026 09:15:02,100", "14. 3. 2026 09:15:02,120"],
        ["2026-03-14T09:15:02.100+01:00", "2026-03-14T08:15:02.120Z"],
        ["20260314091502.10", "20260314091502.12"],
        ["1773479702.10", "1773479702.12"],
        ["1773479702100", "1773479702120"],
        ["[   12.1000]", "[   12.1200]"],
        ["Mar 14 09:15:02 box app[12]: 09:15:02.100", "Mar 14 09:15:02 box app[12]: 09:15:02.120"],
    ] {
        let ran =
            decode("-p dp7b", format!("{asked} 02 51 31 03 61\n{answered} 06 51 31 40 50 03 75\n"));
        assert_eq!(
            (bytes(&ran), &*ran.column("reply_time_ms")[1]),
            (exchange(), "20.0"),
            "{asked}"
        );
    }
}

#[test]
fn times_in_whole_seconds_raise_no_false_alarm() {
    let log = "[10:15:00] > 02 51 31 03 61\n[10:15:01] < 06 51 31\n[10:15:02] < 40 50 03 75\n";
    assert_eq!(decode("-p dp7b", log).column("findings"), ["[]", "[]"]);
}

#[test]
fn the_content_outweighs_a_label_and_a_label_settles_what_the_content_cannot() {
    // This is the device's own log, and its noise can only go by the label.
    let ran = decode("-p dp7b", "RX: 02 51 31 03 61\nTX: 06 51 31 40 50 03 75\nTX: AA BB CC\n");
    assert_eq!(ran.column("direction"), ["host", "device", "device"]);
    assert!(!ran.err.contains("hint"), "{}", ran.err);
    let russian = b"\xCE\xF2\xE2\xE5\xF2: 0A 0B 0C\r\n\xC7\xE0\xEF\xF0\xEE\xF1: 01 02 0D\r\n";
    assert_eq!(decode("-p raw", russian).column("direction"), ["device", "host"]);
}

#[test]
fn where_no_frames_decide_between_hex_and_decimal_the_user_does() {
    let log = "1 3 10 25 7\n".repeat(3);
    decode("-p raw", &log).exits(2).says("--payload hex or --payload decimal");
    assert_eq!(bytes(&decode("-p raw --payload decimal", &log)), "01030a1907".repeat(3));
    assert_eq!(bytes(&decode("-p raw --payload hex", &log)), "0103102507".repeat(3));
    assert_eq!(bytes(&decode("-p dp7b", "2 81 49 3 97\n")), hex(Q));
}

#[test]
fn bytes_that_are_lost_or_left_out_are_never_so_in_silence() {
    let good = "TX 02 51 31 03 61\nRX 06 51 31 40 50 03 75\n".repeat(2);
    let garbled = decode("-p dp7b --strict", format!("{good}RX 06 5l 31 40 50 03 75\n")).exits(1);
    assert!(garbled.says("line 5, ").column("message").contains(&"gap".into()));
    let shortened = "write(3, \"\\2Q1\\3a\", 5) = 5\nread(3, \"\\6Q1@\"..., 7) = 7\n".repeat(2);
    decode("-p dp7b", shortened).says("strace -s").prints("line.gap");
    decode("-p dp7b", format!("{good}key 0A 1B 2C 3D 4E\n"))
        .says("line 5, \"key 0A")
        .says("--pattern");
}

#[test]
fn a_log_that_is_not_understood_is_not_blamed_on_the_wiring() {
    let stamped = "10:15:00 voltage is fine\n10:15:01 voltage is low\n".repeat(9);
    decode("-p dp7b", &stamped).exits(2).says("--pattern");
    let hex_log = "10:15:00 TX 02 51 31 03 61\n".repeat(20);
    for ran in [
        decode("-p dp7b --from raw", hex_log).says("looks like a log"),
        decode("-p dp7b", "words, words\n".repeat(30)),
    ] {
        assert!(ran.err.contains("warning") && !ran.err.contains("hint"), "{}", ran.err);
    }
}

#[test]
fn a_text_protocols_own_bytes_are_not_taken_for_a_log() {
    let lines: [fn(u32) -> String; 4] = [
        |n| format!("$GPGSV,4,2,14,11,34,303,46,18,28,083,{n},27,25,218,41*74\r\n"),
        |n| format!("4.{n}pH 24.7 C ATC\r\n"),
        |n| format!("{{\"sensor\":\"t1\",\"value\":{n}}}\n"),
        |n| format!("READ {n} OK\r\n"),
    ];
    for line in lines {
        let stream = String::from_iter((10..40).map(line));
        assert_eq!(bytes(&decode("-p raw", &stream)), hex(stream.as_bytes()), "{}", line(10));
    }
}

#[test]
fn a_pattern_reads_what_cannot_be_learnt() {
    let scratch = Scratch::new();
    scratch.write("log", "1000|a|0a0b|ffff0000\nnote\n1020|b|0c|ffff0000\n");
    let decode = |pattern| {
        scratch.sh(&format!("linetap decode log -p raw --format jsonl --pattern '{pattern}'"))
    };
    let ran = decode(r"(?<time>\d+)\|(?<direction>\w)\|(?<data>\w+)").exits(0);
    assert_eq!([ran.column("hex"), ran.column("direction")], [["0a0b", "0c"], ["host", "device"]]);
    assert_eq!(ran.column("time")[1], "1970-01-01T00:00:01.020000Z");
    decode(r"(?<bytes>\w+)").exits(2).says("the names are time, direction and data");
    decode(r"TX (?<data>.*)").exits(2).says("pattern");
    decode(r"(?<time>\w+)\|(?<data>\w\w+)")
        .exits(2)
        .says("line 1: the pattern's time group does not match a valid time");
}

#[test]
fn traffic_is_found_after_a_long_start_and_in_one_long_line() {
    let start = "10:15:00 INFO loading a module\n".repeat(1000);
    let ran = decode(
        "-p dp7b",
        format!("{start}10:15:01 TX 02 51 31 03 61\n10:15:01 RX 06 51 31 40 50 03 75\n"),
    );
    assert_eq!(bytes(&ran), exchange());
    let long = "{02}Q1{03}a{06}Q1@P{03}u".repeat(6000);
    assert!(bytes(&decode("-p dp7b", long)) == exchange().repeat(6000));
}

#[test]
fn a_compressed_file_is_read_as_far_as_it_goes() {
    let fixture = |name| {
        std::fs::read(root().join("tools/cli/tests/fixtures/compressed").join(name)).unwrap()
    };
    for name in ["log.gz", "log.xz", "log.zst", "log.bz2"] {
        assert_eq!(
            bytes(&decode("", fixture(name).repeat(2)).exits(0)),
            exchange().repeat(4),
            "{name}"
        );
        let whole = fixture(name);
        let cut = [&whole[..], &whole[..whole.len() / 2]].concat();
        assert!(
            bytes(&decode("-p dp7b --strict", cut).exits(1).says("cut short"))
                .starts_with(&exchange()),
            "{name}"
        );
    }
    assert_eq!(bytes(&decode("", fixture("log.zip")).exits(0)), exchange().repeat(2));
    decode("", fixture("two.zip")).exits(2).says("more than one file");
    decode("", fixture("session.sr")).exits(2).says("sigrok-cli -i FILE -P uart");
}

#[test]
#[cfg(all(target_os = "linux", not(feature = "portable")))]
#[ignore = "needs strace and python3"]
fn a_real_trace_of_a_program_gives_only_what_it_sent_to_its_port() {
    let scratch = Scratch::new();
    let _device = crate::live::talk::emulate(&scratch, "-p dp7b");
    let program = "import os, time\nport = os.open('tty', os.O_RDWR)\nfor _ in range(3):\n    os.write(port, b'\\x02Q1\\x03a')\n    time.sleep(0.2)\n    print(os.read(port, 99), flush=True)\n";
    for flags in ["-tt", "-f -ttt -x", "-y -xx -s 200"] {
        let script = format!(
            "strace {flags} -o trace /usr/bin/python3 host.py >/dev/null; linetap decode trace --format jsonl"
        );
        assert_eq!(
            bytes(&scratch.write("host.py", program).sh(&script).exits(0)),
            exchange().repeat(3),
            "{flags}"
        );
    }
}

#[test]
fn no_line_of_traffic_is_lost_to_the_text_around_it() {
    let exchange = "025131036106513140500375";
    let below_a_banner = "Opening /dev/ttyUSB0 at 9600 bauds\n".to_owned()
        + &"[02][51][31][03][61]\nWaiting...\n<06><51><31><40><50><03><75>\n".repeat(8);
    let after_an_arrow = [r"tx$ -> \x02Q1\x03a", r"rx$ -> \x06Q1", r"rx$ -> @P\x03u"]
        .map(|line| format!("12:02:13.282: panel_{line}\n"))
        .concat()
        .repeat(8);
    for log in [below_a_banner, after_an_arrow] {
        assert_eq!(bytes(&decode("-p dp7b", &log)), exchange.repeat(8), "{log}");
    }
}

#[test]
fn a_date_with_the_day_first_takes_the_small_step_on_a_twelve_hour_clock_too() {
    let log = "03/02/2026 11:59:59.990 PM TX 02 51 31 03 61\n\
        04/02/2026 12:00:00.010 AM RX 06 51 31 40 50 03 75\n";
    assert_eq!(decode("", log).says("the month is assumed").column("reply_time_ms")[1], "20.0");
}

#[test]
fn a_lost_carriage_return_is_restored_in_a_log_and_reported_in_raw_bytes() {
    let sentence = "$GPGSV,1,1,02,07,41,083,44,21,07,137,,1*6E";
    let expected = hex(format!("{sentence}\r\n").repeat(4).as_bytes());
    let log =
        String::from_iter((1..=4).map(|second| format!("[10:00:0{second}.000] {sentence}\n")));
    assert_eq!(bytes(&decode("--strict", log).exits(0)), expected);

    let bare = format!("{sentence}\n").repeat(4);
    decode("-p nmea --strict", &bare).exits(1);
    decode("", &bare).exits(2).says("read it with --payload text");
    assert_eq!(bytes(&decode("-p nmea --strict --payload text", bare).exits(0)), expected);
}
