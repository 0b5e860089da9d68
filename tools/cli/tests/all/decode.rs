//! `decode`: its outputs, filters and errors.

use serde_json::json;

use crate::support::{Q, R, Scratch, hex, pcap, pipe, run, utf16};

const MANGLED: &[u8] = b"\x06\x5B\x31\x40\x50\x03\x75";
const TO_52: &[u8] = b"\x02\x52\x31\x03\x62";

/// A good exchange, a collision and its retry, noise, and a device that is not there.
fn eventful() -> Vec<u8> {
    let packets: [(u32, u8, &[u8]); 9] = [
        (0, 1, Q),
        (12_000, 2, R),
        (200_000, 1, Q),
        (210_000, 2, MANGLED),
        (400_000, 1, Q),
        (420_000, 2, R),
        (430_000, 2, b"\x7E"),
        (600_000, 1, TO_52),
        (900_000, 1, Q),
    ];
    pcap(u32::to_le_bytes, &packets)
}

#[test]
fn each_kind_of_output_matches_its_snapshot() {
    for (name, flags) in [
        ("text", ""),
        ("verbose", "-v --count 4 --time elapsed"),
        ("coloured", "--color always --count 4"),
        ("jsonl", "--format jsonl"),
        ("csv", "--format csv"),
        ("summary", "--summary"),
        ("summary-jsonl", "--summary --format jsonl"),
        ("summary-csv", "--summary --format csv"),
    ] {
        let out = pipe(&format!("decode - -p dp7b {flags}"), eventful()).exits(0).out;
        insta::assert_snapshot!(name, out.replace('\x1B', "ESC"));
    }
}

#[test]
fn a_record_has_the_promised_fields() {
    let record = pipe("decode - -p dp7b --format jsonl", Q).records().remove(0);
    let promised = json!({"type": "frame", "time": null, "offset": 0, "direction": "host", "protocol": "dp7b",
        "message": "status-query", "valid": true, "hex": "0251310361", "fields": {"address": 81}, "findings": []});
    promised
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(record[key], *value, "{key}"));
}

#[test]
fn a_collision_invents_no_device() {
    let summary = pipe("decode - -p dp7b --summary --format jsonl", eventful()).records().remove(0);
    let addresses: Vec<_> =
        summary["messages"].as_array().unwrap().iter().map(|row| row["address"].clone()).collect();
    assert_eq!(addresses, [0x51, 0x51, 0x52]);
}

#[test]
fn filters_pick_records() {
    for (filter, messages) in [
        ("--address 52", "status-query,missing-reply"),
        ("--message status-reply,noise", "status-reply,status-reply,status-reply,noise"),
        ("--direction host --address 0x51 --count 2", "status-query,status-query"),
        ("--errors", "status-reply,noise,missing-reply"),
    ] {
        assert_eq!(
            pipe(&format!("decode - -p dp7b --format jsonl {filter}"), eventful())
                .column("message")
                .join(","),
            messages
        );
    }
}

#[test]
fn strict_fails_on_damage_even_if_a_filter_hides_it() {
    pipe("decode - -p dp7b --strict", [Q, R].concat()).exits(0);
    pipe("decode - -p dp7b --strict --address 52", [Q, MANGLED].concat()).exits(1);
    pipe("decode - -p dp7b --strict", [Q, b"\xFF"].concat()).exits(1);
}

#[test]
fn turnaround_bytes_that_keep_on_get_one_hint() {
    let exchange = [Q, b"\x00", R].concat();
    assert_eq!(pipe("decode - -p dp7b", &exchange).err, "");
    assert_eq!(
        pipe("decode - -p dp7b", exchange.repeat(20)).err.matches("bias resistors").count(),
        1
    );
}

#[test]
fn hex_is_read_however_it_is_written() {
    let plain = "# µ-controller\r\n02 51 31\r\n\r\n03 61 // a query";
    let texts = [
        "0251310361",
        "0x02, 0x51, 0x31, 0x3, 0x61,",
        "$02$51 $31 $03 $61",
        "02h 51H 31h 03h 061h",
        r#""\x02\x51\x31\x03\x61""#,
        "02:51-31;03\u{A0}61 ; query",
        "{ /* STX */ 02, 51, 31, 03, 61 }",
    ];
    let encoded = [
        utf16(&format!("\u{FEFF}{plain}"), u16::to_le_bytes),
        utf16(plain, u16::to_be_bytes),
        format!("\u{FEFF}{plain}").into(),
    ];
    for input in texts.map(Vec::from).into_iter().chain(encoded) {
        assert_eq!(
            pipe("decode - -p dp7b --format jsonl", &input).column("hex"),
            [hex(Q)],
            "{}",
            input.escape_ascii()
        );
    }
    assert_eq!(
        pipe("decode - -p dp7b --format jsonl", hex(Q).repeat(3000)).records().len(),
        2 * 3000 - 1
    );
}

#[test]
fn a_protocols_own_text_is_not_taken_for_hex() {
    for (flags, input) in [
        ("gsc200 --set checksum=off", "A3\r"),
        ("nd48 --set fc09=none --set fc10=crlf --set fc12=4", "1234\r\n"),
    ] {
        assert_eq!(
            pipe(&format!("decode - --format jsonl -p {flags}"), input).column("hex"),
            [hex(input.as_bytes())]
        );
        assert_eq!(
            pipe(&format!("decode - --format jsonl -p {flags}"), hex(input.as_bytes()) + "\r\n")
                .column("valid"),
            ["true"]
        );
    }
}

#[test]
fn a_bad_line_is_named_after_all_before_it_is_shown() {
    pipe("decode - -p dp7b", "02 51 31 03 61\n\n06 5l 31\n")
        .exits(2)
        .says("line 3: \"5l\" is not hex")
        .prints("status-query");
    pipe("decode - -p dp7b", "02 51 31\r\n03 6").exits(2).says("line 2: \"6\" has an odd number");
}

#[test]
fn device_text_stays_text() {
    let frame = b"\x02\x1B[2J\x9B\x7F=1+1<script>\"\x03";
    for flags in ["", "-v", "--format csv", "--format jsonl"] {
        let out = pipe(&format!("decode - -p nd48 --set fc12=none {flags}"), frame)
            .prints("<script>")
            .out;
        assert!(!out.chars().any(|it| it.is_control() && it != '\n'), "{out:?}");
    }
    let csv = pipe("decode - -p nd48 --format csv", b"\x02=1+1 \x03").out;
    let rows = csv::Reader::from_reader(csv.as_bytes()).into_records().map(Result::unwrap);
    assert!(
        rows.flat_map(|row| row.iter().map(String::from).collect::<Vec<_>>())
            .all(|cell| !cell.starts_with('=')),
        "{csv}"
    );
}

#[test]
fn a_profile_gives_settings_and_names_and_flags_override_it() {
    let flags = "decode - --profile tools/cli/tests/fixtures/profile-v1.toml";
    pipe(flags, "G5\rE12\r").exits(0).prints("name \"go to\"").prints("name \"limit switch\"");
    pipe(&format!("{flags} --set checksum=on"), "G5\r").prints("DAMAGED");
    let text = std::fs::read_to_string(
        crate::support::root().join("tools/cli/tests/fixtures/profile-v1.toml"),
    )
    .unwrap();
    let scratch = Scratch::new();
    scratch
        .write(
            "p.toml",
            utf16(&format!("\u{FEFF}{}", text.replace('\n', "\r\n")), u16::to_le_bytes),
        )
        .write("in", "G5\r");
    scratch.run("decode in --profile p.toml").prints("go to");
}

#[test]
fn mistakes_name_their_cause_and_exit_2() {
    for (arguments, cause) in [
        ("decode missing.pcap -p dp7b", "no such file"),
        ("decode corpus -p dp7b", "folder"),
        ("decode corpus/dp7b/examples.hex -p dp8", "st400, gsc200, dp7b"),
        ("decode corpus/dp7b/examples.hex -p dp7b --set address=50", "51 to 6F"),
        ("decode corpus/dp7b/examples.hex -p dp7b --set adress=51", "no setting \"adress\""),
        ("decode corpus/dp7b/examples.hex -p nd48 --set fc10=02", "must be different"),
        ("decode corpus/dp7b/examples.hex -p dp7b --message status", "status-query"),
        ("decode corpus/dp7b/examples.hex -p dp7b --from pcap", "pcap header"),
        ("decode corpus/dp7b/examples.hex -p dp7b --profile missing.toml", "missing.toml"),
        ("sniff no-such-port -p dp7b", "no such port"),
        ("sniff Cargo.toml -p dp7b", "not a serial port"),
        ("sniff no-such-port -p dp7b --line 9600-9N1", "data bits"),
        ("sniff no-such-port -p dp7b -w Cargo.toml", "already exists"),
    ] {
        assert_eq!(run(arguments).exits(2).says(cause).out, "");
    }
}

#[test]
fn ports_lists_without_opening() {
    assert!(
        run("ports --format csv")
            .exits(0)
            .out
            .starts_with("port,bus,usb_id,product,serial_number\n")
    );
}

#[test]
fn the_demo_ends_with_a_summary_and_what_to_try() {
    let ran = run("demo")
        .exits(0)
        .prints("DAMAGED")
        .prints("missing-reply")
        .prints("reply ms")
        .says("Try next");
    assert!(ran.out.lines().count() > 40);
}

#[test]
fn strict_verifies_nothing_without_a_frame() {
    pipe("decode - -p dp7b --strict", "").exits(3).says("nothing was verified");
    pipe("decode - -p dp7b", "").exits(0);
}

#[test]
fn a_filtered_export_is_named_as_one_and_blames_no_wiring() {
    let scratch = Scratch::new();
    let capture = pcap(
        u32::to_le_bytes,
        &Vec::from_iter((0..20).flat_map(|at| [(at * 50_000, 1, Q), (at * 50_000 + 9_000, 2, R)])),
    );
    scratch
        .write("in", capture)
        .run("decode in -p dp7b --message status-query --export e")
        .exits(0);
    let said = scratch.run("decode e").says("export").err;
    assert!(!said.contains("hint"), "{said}");
}

#[test]
fn a_long_file_is_judged_by_the_limits_in_force_at_each_frame() {
    // Wheel limits of 5, a position of 9, limits of 10, and 9 again. Each command gets its ACK.
    let round = "02 05 4D 01 FB 05 02 57 02 01 04 07 02 02 57 09 64\n\
                 02 05 4D 01 F6 0A 02 57 02 01 04 07 02 02 57 09 64\n";
    let scratch = Scratch::new();
    scratch.write("wheel.hex", round.repeat(700));
    let from_file = scratch.run("decode wheel.hex -p st400 --format csv").exits(0).out;
    let positions = from_file.lines().filter(|line| line.contains("wheel-position"));
    let is_flagged: Vec<_> = positions.map(|line| line.contains("st400.wheel-range")).collect();
    assert_eq!(is_flagged, [true, false].repeat(700));
    assert_eq!(pipe("decode - -p st400 --format csv", round.repeat(700)).out, from_file);
}
