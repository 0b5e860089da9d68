//! What an engineer asks of a long capture.

use crate::support::{Q, R, Ran, Scratch, hostile_text, pcap};

/// De-icing with and without current, a query of another panel, and its reply. The sums are worked out by hand.
const HEATING: &[u8] = b"\x06\x51\x31\x41\x52\x03\x76";
const NO_CURRENT: &[u8] = b"\x06\x51\x31\x41\x50\x03\x74";
const OTHER: [&[u8]; 2] = [b"\x02\x52\x31\x03\x62", b"\x06\x52\x31\x40\x50\x03\x76"];

/// A poll each second from 22:13:20 UTC, whose reply comes after `delay` microseconds.
fn polls(count: u32, delay: u32, reply: impl Fn(u32) -> &'static [u8]) -> Vec<u8> {
    let poll = |index| [(index * 1_000_000, 1, Q), (index * 1_000_000 + delay, 2, reply(index))];
    let packets = (0..count).flat_map(poll).filter(|packet| !packet.2.is_empty());
    pcap(u32::to_le_bytes, &Vec::from_iter(packets))
}

fn bad_day() -> Scratch {
    let scratch = Scratch::new();
    let reply = |index| match index {
        100..160 | 170..200 => HEATING,
        160..170 => NO_CURRENT,
        250..260 => b"",
        280 => b"\x06\x51\x31\x40\x50\x03\x00",
        _ => R,
    };
    scratch.write("bad", polls(300, 10_000, reply));
    scratch.write(
        "good",
        polls(200, 10_000, |index| if (50..90).contains(&index) { HEATING } else { R }),
    );
    scratch
}

fn decode(scratch: &Scratch, flags: &str) -> Ran {
    scratch.sh(&format!("TZ=UTC linetap decode bad -p dp7b {flags}"))
}

#[test]
fn the_answers_read_plainly() {
    let scratch = bad_day();
    let asked = [
        "--summary",
        "--changes",
        "--where 'deice_on and not system_on' --count 1 -C 2",
        "--errors --since 22:17:38 -C 1",
        "--fields deice_on,system_on --changes",
    ];
    let answers = asked.map(|flags| format!("$ {flags}\n{}", decode(&scratch, flags).exits(0).out));
    insta::assert_snapshot!(
        answers.join("\n") + "\n$ diff\n" + &scratch.run("diff good bad").exits(1).out
    );
    assert!(decode(&scratch, "--where valid").out.lines().all(|line| line.len() <= 100));
}

#[test]
fn since_includes_its_instant_and_until_does_not() {
    let scratch = bad_day();
    for times in [
        "--since 22:13:21 --until 22:13:22.010",
        "--since +1s --until +2010ms",
        "--since '2023-11-14 22:13:21' --until 2023-11-14T23:13:22.01+01:00",
    ] {
        let times = decode(&scratch, &format!("{times} --format jsonl")).column("time");
        assert_eq!(
            Vec::from_iter(times.iter().map(|it| &it[17..23])),
            ["21.000", "21.010", "22.000"]
        );
    }
    let east = "TZ=EAST-2 linetap decode bad -p dp7b --since 00:13:21 --count 1";
    scratch.sh(east).prints("00:13:21.000   host");
    scratch
        .sh("TZ=EAST-1:45 linetap decode bad -p dp7b")
        .prints("--- Wednesday 2023-11-15 ---\n00:00:00.000");
    decode(&scratch, "--since 23:00").exits(0).says("starts at 2023-11-14 22:13:20 UTC");
    decode(&scratch, "--since +9s --until +3s").exits(2).says("not after");
    scratch.write("raw", Q).run("decode raw -p dp7b --since +1s").exits(2).says("has no times");
}

#[test]
fn a_large_file_and_a_set_are_entered_in_the_middle() {
    let scratch = Scratch::new();
    // Each poll takes 64 KiB: its packets, and a block of a type that readers pass over.
    let block = |kind: u32, body: &[u8]| {
        let len = (12 + body.len().next_multiple_of(4) as u32).to_le_bytes();
        [
            &kind.to_le_bytes(),
            &len,
            body,
            &[0; 3][..body.len().next_multiple_of(4) - body.len()],
            &len,
        ]
        .concat()
    };
    let packet = |micros: u64, bytes: &[u8]| {
        let len = bytes.len() as u32;
        block(
            6,
            &[
                &[0, (micros >> 32) as u32, micros as u32, len, len].map(u32::to_le_bytes).concat(),
                bytes,
            ]
            .concat(),
        )
    };
    let file = |polls: std::ops::Range<u64>| {
        let head = [
            block(0x0A0D_0D0A, b"\x4D\x3C\x2B\x1A\x01\0\0\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF"),
            block(1, &[147, 0, 0, 0, 0, 0, 0, 0]),
        ];
        let poll = |index: u64| {
            [
                packet(index * 1_000_000, Q),
                packet(index * 1_000_000 + 9000, R),
                block(0xBAD, &[0; 65_400]),
            ]
            .concat()
        };
        head.into_iter().chain(polls.map(poll)).collect::<Vec<_>>().concat()
    };
    scratch.write("whole", file(0..700)).write("one", file(0..400)).write("two", file(400..700));
    for files in ["whole", "one two --join"] {
        let ran = scratch
            .run(&format!("decode {files} -p dp7b --since +650s --until +652s --format jsonl"))
            .exits(0);
        assert_eq!(ran.column("reply_time_ms"), ["null", "9.0", "null", "9.0"], "{files}");
        assert_eq!(ran.column("time")[0], "1970-01-01T00:10:50.000000Z");
        // Reading from the start would have counted 650 polls of 12 bytes.
        assert!(ran.records()[0]["offset"].as_u64() < Some(20 * 12), "{files}");
    }
    let backwards = scratch.run(
        "decode two one --join -p dp7b --since 1970-01-01T00:00:01Z --until 1970-01-01T00:00:02Z",
    );
    assert_eq!(backwards.out.matches("status-").count(), 2);
}

#[test]
fn expressions_pick_what_they_say() {
    let scratch = bad_day();
    for (expression, count) in [
        ("address == 0x51 and deice_on and not system_on", 10),
        ("address eq 81 && !(deice_on || direction == host) && type == \"frame\"", 190),
        ("deice_on or valid and not valid", 100),
        ("fields.deice_on == false", 189),
        ("mode != \"manual\"", 289),
        ("not mode == \"auto\"", 311),
        ("reply_time_ms > 9.5 and reply_time_ms <= 10", 290),
        ("reply_time_ms > 10", 0),
        ("message in {\"missing-reply\", nak}", 10),
        ("offset in {0, 5..10} and direction == host", 3),
        ("hex contains \"41 50\"", 10),
        ("hex contains \"15\"", 0),
        ("findings.id == frame.checksum", 1),
        ("findings.severity == \"warning\" and request.message contains \"query\"", 10),
        ("time < \"2023-11-14T22:13:21Z\"", 2),
    ] {
        let ran = decode(&scratch, &format!("--format jsonl --where '{expression}'")).exits(0);
        assert_eq!(ran.records().len(), count, "{expression}");
    }
    for (expression, cause) in [
        ("deice", "deice_on, system_on"),
        ("message == \"nack\"", "it is one of type-query"),
        ("address == 5F", "0x52"),
        ("address = 1", "write =="),
        ("deice_on == 7", "true or false"),
        ("(valid", "expected `)`"),
        ("valid valid", "at `valid`"),
        ("mode == \"a", "not closed"),
        ("", "expected a name"),
        (&"(not ".repeat(9000), "nested"),
    ] {
        decode(&scratch, &format!("--where '{expression}'")).exits(2).says(cause);
    }
}

#[test]
fn fields_are_exactly_the_columns_and_stay_text() {
    let scratch = bad_day();
    let ran =
        decode(&scratch, "--fields time,system_on,mode --format csv --since +99s --until +101s");
    assert_eq!(
        ran.out,
        "time,system_on,mode\n2023-11-14T22:14:59.010000Z,false,auto\n2023-11-14T22:15:00.010000Z,true,auto\n"
    );
    decode(&scratch, "--fields address,reply_time_ms --format jsonl --count 1")
        .prints("{\"address\":81,\"reply_time_ms\":10.0}\n");
    decode(&scratch, "--fields mod").exits(2).says("mode");
    let ran = scratch
        .write("text", hostile_text())
        .run("decode text -p st400 --fields text,row --format csv");
    assert!(ran.out.starts_with("text,row\n\\x1B[2J") && ran.out.ends_with(",0\n"), "{}", ran.out);
    scratch
        .write("nd", "\x02=1+1\x03\x02-12\x03")
        .run("decode nd -p nd48 --fields data --format csv")
        .prints("\n'=1+1\n-12\n");
}

#[test]
fn a_change_is_given_to_programs_too() {
    let scratch = bad_day();
    let records = decode(&scratch, "--changes --format jsonl").records();
    let reasons = Vec::from_iter(records.iter().map(|it| it["change"]["reason"].as_str().unwrap()));
    assert_eq!(
        reasons.join(" "),
        "first first differs differs differs differs fell-silent came-back first"
    );
    assert_eq!(
        records[3]["change"]["fields"],
        serde_json::json!({"system_on": {"from": true, "to": false}})
    );
    decode(&scratch, "--changes --format csv")
        .prints(",bytes,change\n")
        .prints(",system_on: yes -> no\n");
}

#[test]
fn a_cut_decodes_as_that_part_did() {
    let scratch = bad_day();
    let essence = |ran: Ran| {
        let mut records = ran.exits(0).records();
        records.retain(|it| it["message"] != "gap");
        let keys = ["time", "message", "hex", "address", "reply_time_ms", "fields"];
        Vec::from_iter(records.iter().map(|it| keys.map(|key| it[key].to_string())))
    };
    for (kept, same) in [
        ("--since +150s --until +270s", "--since +150s --until +270s"),
        ("--where 'deice_on and not system_on'", "--since +160s --until +170s"),
        (
            "--since +258005ms --until +259500ms",
            "--since +258s --until +260005ms --where 'offset in {1290..1300}'",
        ),
    ] {
        scratch
            .sh(&format!("linetap cut bad -p dp7b --set address=5A -w part --force {kept}"))
            .exits(0)
            .says("Kept");
        let part = essence(scratch.run("decode part --format jsonl"));
        assert_eq!(part, essence(decode(&scratch, &format!("--format jsonl {same}"))), "{kept}");
        assert!(scratch.read("part").contains("set address=5A"));
    }
    scratch.run("cut bad -p dp7b -w pieces --changes").exits(0).says("8 pieces");
    let messages = scratch.run("decode pieces --format jsonl").column("message");
    let count = |name: &str| messages.iter().filter(|it| *it == name).count();
    assert_eq!((count("gap"), count("missing-reply"), count("status-reply")), (7, 1, 7));
    scratch.run("cut bad -w part").exits(2).says("--force");
    scratch.run("cut bad -w bad --force").exits(2);
}

#[test]
fn a_cut_splits_a_read_between_its_frames() {
    let scratch = Scratch::new();
    scratch.write("bus", [Q, R, OTHER[0], OTHER[1], Q, R].concat().repeat(200));
    scratch.run("cut bus -p dp7b --address 52 -w part").exits(0).says("400 records in 200 pieces");
    let hex = scratch.run("decode part --format jsonl").column("hex").concat();
    assert_eq!(hex, crate::support::hex(&OTHER.concat().repeat(200)));
}

#[test]
fn diff_passes_over_length_and_tells_the_rest() {
    let scratch = Scratch::new();
    let kinds = |other: Vec<u8>, status| {
        scratch.write("good", polls(300, 10_000, |_| R)).write("other", other);
        scratch.run("diff good other -p dp7b --format jsonl").exits(status).column("kind").join(" ")
    };
    assert_eq!(kinds(polls(50, 11_000, |_| R), 0), "");
    assert_eq!(kinds(polls(300, 40_000, |_| R), 1), "reply-time");
    assert_eq!(
        kinds(polls(300, 10_000, |index| if index == 9 { NO_CURRENT } else { R }), 1),
        "value"
    );
    assert_eq!(kinds(polls(300, 10_000, |_| b""), 1), "device");
    let quick = |frames: [&'static [u8]; 4]| {
        let packets = (0..1200).map(|index| {
            (
                index / 2 * 500_000 + index % 2 * 10_000,
                1 + index as u8 % 2,
                frames[index as usize % 4],
            )
        });
        pcap(u32::to_le_bytes, &Vec::from_iter(packets))
    };
    assert_eq!(kinds(quick([Q, R, Q, R]), 1), "rate rate");
    assert_eq!(kinds(quick([Q, R, OTHER[0], OTHER[1]]), 1), "device");
    scratch.run("diff good nothing").exits(2);
}

#[test]
fn the_report_leads_with_the_answer_and_plots_by_the_clock() {
    let page = decode(&bad_day(), "--html -").exits(0).out;
    let places = [
        "system_on turned on at 22:15:00, off at 22:16:00",
        "<dl",
        ">22:16<",
        "<title>off from about 22:16:00<",
        "<td>22:13:20.010",
    ];
    assert!(places.map(|it| page.find(it).unwrap_or_else(|| panic!("{it}"))).is_sorted());
}

#[test]
fn an_expression_that_matches_nothing_shows_the_values_that_there_were() {
    let scratch = Scratch::new();
    let search = |expression| {
        let command = format!("linetap decode in -p dp7b --where '{expression}'");
        scratch.write("in", [Q, R].concat()).sh(&command).exits(0)
    };
    search("address == 51").says("address had values such as 0x51");
    search("mode == atuo").says("mode had values such as auto");
    assert_eq!(search("mode == auto").err, "");
}
