//! What real lines do, on a virtual clock.

use std::time::Duration;

use linetap_parsers::Direction::{Device, Host, Unknown};
use linetap_parsers::{LineEvent, Pace, RecordKind};

use crate::support::{Tap, hex};

const Q: &str = "02 51 31 03 61";
const R: &str = "06 51 31 40 50 03 75";

/// A request and its reply in each protocol. The nd48 never replies, so it gets two frames.
const EXCHANGES: [(&str, &str, &str); 5] = [
    ("dp7b", Q, R),
    ("st400", "02 01 53 56", "02 07 53 00 00 00 00 00 00 5C"),
    ("gsc200", "32 51 13 0D", "56 32 39 39 7A 0D"),
    ("fdan", "01 30 31 07 02 31 31 31 31 41 03 04", "C0"),
    ("nd48", "02 31 32 33 34 35 03", "02 35 34 33 32 31 03"),
];

fn millis(millis: u64) -> Option<Duration> {
    Some(Duration::from_millis(millis))
}

fn shapes(tap: &Tap) -> Vec<(RecordKind, Vec<u8>)> {
    tap.seen.iter().map(|seen| (seen.kind, seen.bytes.clone())).collect()
}

fn frame(text: &str) -> (RecordKind, Vec<u8>) {
    (RecordKind::Frame, hex(text))
}

#[test]
fn pieces_16_ms_apart_make_one_frame() {
    for (setup, request, reply) in EXCHANGES {
        let mut tap = Tap::new(setup);
        for (index, byte) in (0..).zip(request.split(' ').chain(reply.split(' '))) {
            tap.at(16 * index, byte);
        }
        assert_eq!(shapes(&tap), [frame(request), frame(reply)], "{setup}");
        assert!(tap.seen.iter().all(|seen| seen.findings.is_empty()), "{:?}", tap.story());
    }
}

#[test]
fn one_read_with_both_frames_pairs_them_with_no_reply_time() {
    for (setup, request, reply) in &EXCHANGES[..4] {
        let mut tap = Tap::new(setup);
        tap.at(5, &format!("{request} {reply}"));
        assert_eq!(shapes(&tap), [frame(request), frame(reply)], "{setup}");
        assert_eq!((tap.seen[1].request, tap.seen[1].reply_time), (Some(tap.seen[0].name), None));
        assert_eq!([tap.seen[0].direction, tap.seen[1].direction], [Host, Device]);
    }
}

#[test]
fn turnaround_bytes_are_noise_and_the_reply_is_intact() {
    for (setup, request, reply) in EXCHANGES {
        let mut tap = Tap::new(setup);
        tap.at(0, request).at(10, &format!("00 {reply} 00 FF FF FF")).finish();
        let noise = |text| (RecordKind::Noise, hex(text));
        assert_eq!(shapes(&tap), [frame(request), noise("00"), frame(reply), noise("00 FF FF FF")]);
        assert_eq!(tap.seen[2].reply_time, millis(10).filter(|_| setup != "nd48"));
    }
}

#[test]
fn a_cut_frame_does_not_swallow_the_next() {
    for (setup, request, _) in EXCHANGES {
        let cut = &request[..request.len() - 3];
        let mut tap = Tap::new(setup);
        tap.at(0, &format!("{cut} {request}"));
        assert_eq!(shapes(&tap), [(RecordKind::Damaged, hex(cut)), frame(request)], "{setup}");
    }
}

#[test]
fn a_collision_gives_a_damaged_reply_a_retry_and_a_good_reply() {
    for (setup, request, reply) in &EXCHANGES[..3] {
        for (at, flip) in [(1, 0x04), (1, 0x80), (3, 0x01), (4, 0x80)] {
            let mut mangled = hex(reply);
            mangled[at] ^= flip;
            for wires in [[Unknown; 2], [Host, Device]] {
                let mut tap = Tap::new(setup);
                tap.feed(wires[0], Some(0), &hex(request)).feed(wires[1], Some(9), &mangled);
                tap.feed(wires[0], Some(400), &hex(request)).feed(wires[1], Some(409), &hex(reply));
                let seen: Vec<_> = tap
                    .seen
                    .iter()
                    .filter(|seen| matches!(seen.kind, RecordKind::Frame | RecordKind::Damaged))
                    .collect();
                let case = format!("{setup}, byte {at} ^ {flip:02X}: {:?}", tap.story());
                assert_eq!(seen.len(), 4, "{case}");
                assert!(
                    seen[1].kind == RecordKind::Damaged && mangled.starts_with(&seen[1].bytes),
                    "{case}"
                );
                assert_eq!(seen[2].findings, ["conversation.retry"], "{case}");
                assert_eq!(seen[3].reply_time, millis(9), "{case}");
                assert!(
                    seen.iter().all(|it| it.address.is_none() || it.address == seen[0].address),
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn a_stray_start_byte_is_given_up_after_a_pause() {
    let mut tap = Tap::new("st400");
    assert!(tap.at(0, "02 F0 02 01 53 56").wait_until(200).seen.is_empty());
    assert_eq!(tap.wait_until(350).story(), ["noise", "key-query"]);
}

#[test]
fn a_stray_start_byte_is_given_up_on_a_line_that_never_pauses() {
    let mut tap = Tap::new("st400");
    tap.at(0, "02 F0");
    (1..=4).for_each(|step| _ = tap.at(100 * step, "02 02 54 01 59"));
    assert_eq!(tap.seen.iter().filter(|seen| seen.name == "tbar-position").count(), 4);
    assert_eq!(tap.seen[1].time, millis(100));
}

#[test]
fn a_reply_is_missing_after_a_second_or_at_the_next_request() {
    let mut tap = Tap::new("dp7b");
    assert_eq!(tap.at(0, Q).wait_until(900).seen.len(), 1);
    tap.wait_until(1100).at(2000, Q).at(2200, "02 52 31 03 62").finish();
    let missing = "missing-reply missing-reply";
    assert_eq!(
        tap.story(),
        ["status-query", missing, "status-query retry", missing, "status-query"]
    );
}

#[test]
fn a_reply_is_unexpected_only_once_requests_are_heard() {
    let mut tap = Tap::new("dp7b");
    tap.at(0, R).at(50, R).at(100, Q).at(110, R).at(120, R);
    assert_eq!(
        tap.story(),
        [
            "status-reply",
            "status-reply",
            "status-query",
            "status-reply",
            "status-reply unexpected-reply"
        ]
    );
}

#[test]
fn answering_a_damaged_request_is_remarked_on() {
    assert_eq!(
        Tap::new("dp7b").at(0, "02 51 31 03 60").at(9, R).story()[1],
        "status-reply damage-accepted"
    );
    assert_eq!(Tap::new("st400").at(0, "02 01 42 44").at(9, "02 01 05 08").story()[1], "nak");
}

#[test]
fn timing_rules_allow_for_the_adapter() {
    for (wait, story) in
        [(125, "status-reply"), (135, "status-reply late-reply"), (1500, "status-reply late-reply")]
    {
        assert_eq!(
            Tap::new("dp7b").at(0, Q).at(wait, R).story().last().unwrap(),
            story,
            "{wait} ms"
        );
    }
    for (gap, story) in [(33, "status-reply"), (40, "status-reply byte-gap")] {
        assert_eq!(Tap::new("dp7b").at(0, &R[..8]).at(gap, &R[8..]).story(), [story]);
    }
    for (setup, start, end, limit) in
        [("fdan", "01 30", "31 05 04", 100), ("nd48 fc06=5", "02 31 32 33", "34 35 03", 500)]
    {
        assert!(Tap::new(setup).at(0, start).at(limit + 20, end).seen[0].findings.is_empty());
        assert_eq!(
            Tap::new(setup).at(0, start).at(limit + 30, end).seen[0].findings,
            ["timing.byte-gap"]
        );
    }
}

#[test]
fn an_fdan_host_owes_a_rest_that_sync_bytes_can_pay() {
    let mut exact = Pace::default();
    exact.latency = Duration::ZERO;
    let too_soon = |setup, pace, first, wait, second| {
        Tap::with_pace(setup, pace).at(0, first).at(wait, second).seen[1]
            .findings
            .contains(&"timing.short-rest")
    };
    let (inquiry, clear, synced) =
        ("01 30 30 05 04", "01 30 30 06 04", "01 01 01 01 01 01 30 30 05 04");
    assert!(
        too_soon("fdan", exact, inquiry, 4, inquiry)
            && !too_soon("fdan", exact, inquiry, 5, inquiry)
    );
    assert!(
        too_soon("fdan", exact, clear, 14, inquiry) && !too_soon("fdan", exact, clear, 15, inquiry)
    );
    assert!(!too_soon("fdan", exact, inquiry, 1, synced));
    assert!(!too_soon("fdan", Pace::default(), clear, 1, inquiry));
    assert!(too_soon("fdan firmware=0.20", Pace::default(), inquiry, 25, inquiry));
}

#[test]
fn st400_reports_and_pipelined_commands_are_no_fault() {
    let (blank, on, ack, wheel) = ("02 01 42 45", "02 01 4E 51", "02 01 04 07", "02 02 57 01 5C");
    let mut tap = Tap::new("st400");
    tap.at(0, blank).at(2, on).at(4, wheel).at(6, ack).at(8, ack).wait_until(5000);
    assert_eq!(tap.story(), ["blank", "display-on", "wheel-position", "ack", "ack"]);
    let requests: Vec<_> = tap.seen.iter().map(|seen| seen.request).collect();
    assert_eq!(requests, [None, None, None, Some("blank"), Some("display-on")]);

    let mut tap = Tap::new("st400");
    tap.at(0, blank).at(200, on).at(205, ack);
    assert_eq!(tap.story(), ["blank", "missing-reply missing-reply", "display-on", "ack"]);
}

#[test]
fn gsc200_e_and_r_go_by_the_turn() {
    for (setup, text, directions) in [
        ("", "R\r", &[Unknown][..]),
        ("", "E5\rR\r", &[Unknown, Unknown]),
        ("", "F\rR\rR\rR\r", &[Host, Device, Host, Device]),
        ("", "E\rE5\rE\rY\r", &[Host, Device, Host, Device]),
        ("", "A3\rE\r", &[Host, Unknown]),
        (" address=2", "R\r2R\r", &[Device, Host]),
    ] {
        let mut tap = Tap::new(&format!("gsc200 checksum=off{setup}"));
        let seen: Vec<_> =
            tap.untimed(text.as_bytes()).seen.iter().map(|seen| seen.direction).collect();
        assert_eq!(seen, directions, "{text:?}");
    }
    assert_eq!(Tap::new("gsc200").feed(Host, None, b"RR\r").seen[0].direction, Host);
}

#[test]
fn a_capture_that_labels_all_bytes_alike_is_read_by_content() {
    let mut tap = Tap::new("gsc200 checksum=off");
    tap.feed(Device, Some(0), b"F\rR\rR\r").finish();
    assert_eq!(
        tap.seen.iter().map(|seen| seen.direction).collect::<Vec<_>>(),
        [Host, Device, Host]
    );
}

#[test]
fn raw_bytes_split_at_idle_gaps() {
    let mut tap = Tap::new("raw");
    tap.at(0, "01 02").at(16, "03").at(60, "04").finish();
    assert_eq!(shapes(&tap), [frame("01 02 03"), frame("04")]);
}

#[test]
fn a_nack_before_the_end_of_its_packet_is_neither_unexpected_nor_missing() {
    let mut tap = Tap::new("fdan");
    tap.feed(Host, Some(0), &hex("01 30 31 07 02 39")).feed(Device, Some(2), &[0xC2]);
    tap.feed(Host, Some(7), &hex("31 30 31 41 03 04")).wait_until(5000);
    assert_eq!(tap.story(), ["write channel-range", "nack uncertain-order"]);
}

#[test]
fn a_line_error_is_an_event_at_its_byte_and_flags_the_frame() {
    for (setup, request, _) in EXCHANGES {
        let (mut tap, bytes) = (Tap::new(setup), hex(request));
        tap.untimed(&bytes[..2]).line_event(Unknown, LineEvent::ParityError).untimed(&bytes[2..]);
        assert_eq!(
            (tap.seen[0].name, &tap.seen[1].findings[..]),
            ("parity-error", &["line.bad-character"][..]),
            "{setup}"
        );
        assert!(!tap.untimed(&bytes).seen.last().unwrap().findings.contains(&"line.bad-character"));
    }
}

#[test]
fn replies_stamped_before_their_requests_are_still_paired() {
    for (setup, request, reply) in &EXCHANGES[..4] {
        let mut tap = Tap::new(setup);
        for at in [100, 200] {
            tap.feed(Device, Some(at), &hex(reply)).feed(Host, Some(at + 4), &hex(request));
        }
        // A file may also have them in their true order.
        tap.feed(Host, Some(304), &hex(request))
            .feed(Device, Some(300), &hex(reply))
            .wait_until(9000);
        assert_eq!(tap.seen.len(), 6, "{setup}: {:?}", tap.story());
        for (pair, at) in tap.seen.chunks(2).zip([100, 200, 300]) {
            assert_eq!(
                (pair[0].time, pair[1].time, pair[1].reply_time),
                (millis(at + 4), millis(at), None)
            );
            assert_eq!(
                (pair[1].request, &pair[1].findings[..]),
                (Some(pair[0].name), &["conversation.uncertain-order"][..])
            );
        }
    }
}

#[test]
fn a_tap_that_starts_at_a_reply_does_not_stay_out_of_step() {
    // The host's adapter delivers each byte as it comes, so no reply can overtake its request.
    let mut tap = Tap::new("dp7b");
    for at in (0..5).map(|round| 15 * round) {
        tap.feed(Device, Some(at), &hex(R));
        (2..).zip(hex(Q)).for_each(|(later, byte)| _ = tap.feed(Host, Some(at + later), &[byte]));
    }
    assert_eq!(tap.seen.iter().filter(|seen| seen.reply_time == millis(9)).count(), 4);
}

#[test]
fn one_wire_holds_nothing_back_and_two_hold_a_request_for_one_latency_at_most() {
    let mut tap = Tap::new("dp7b");
    assert_eq!(tap.at(0, Q).at(100, Q).seen.len(), 3);
    let mut tap = Tap::new("dp7b");
    assert_eq!(tap.feed(Host, Some(0), &hex(Q)).feed(Device, Some(9), &hex(R)).seen.len(), 2);
    assert_eq!(tap.feed(Host, Some(50), &hex(Q)).feed(Host, Some(200), &hex(Q)).seen.len(), 3);
    assert_eq!(
        tap.wait_until(221).story()[3..],
        ["missing-reply missing-reply", "status-query retry"]
    );
}

#[test]
fn a_turn_ends_a_raw_burst() {
    let mut tap = Tap::new("raw");
    tap.feed(Host, Some(0), b"a").feed(Device, Some(5), b"b").feed(Host, Some(10), b"c").finish();
    assert_eq!(shapes(&tap), [frame("61"), frame("62"), frame("63")]);
}

#[test]
fn the_wheel_is_judged_by_the_last_set_up_that_was_not_refused() {
    let (wide, narrow) = ("02 05 4D 01 F0 10 02 57", "02 05 4D 01 00 00 02 57");
    for (answer, finding) in [("02 01 05 08", ""), ("02 01 04 07", " wheel-range")] {
        let mut tap = Tap::new("st400");
        tap.untimed(&hex(&format!("{wide} 02 01 04 07 {narrow} {answer} 02 02 57 08 63")));
        assert_eq!(tap.story()[4], format!("wheel-position{finding}"));
    }
}

#[test]
fn a_wheel_that_is_off_need_not_answer() {
    let mut tap = Tap::new("st400");
    tap.at(0, "02 05 4D 01 F0 10 00 55")
        .at(5, "02 01 04 07")
        .at(99, "02 01 57 5A")
        .wait_until(5000);
    assert_eq!(tap.story(), ["wheel-mode", "ack", "wheel-query"]);
}

#[test]
fn modem_probes_are_noise() {
    let more = [
        ("gsc200 checksum=off", "41 33 0D", ""),
        ("nd48 fc09=none fc10=0D", "31 32 33 34 35 0D", ""),
    ];
    for (setup, request, _) in EXCHANGES.into_iter().chain(more) {
        let mut tap = Tap::new(setup);
        tap.untimed(b"AT\rAT\r").untimed(&hex(request));
        assert_eq!(
            shapes(&tap),
            [(RecordKind::Noise, b"AT\rAT\r".to_vec()), frame(request)],
            "{setup}"
        );
    }
}

#[test]
fn bytes_lost_on_one_wire_leave_the_frame_on_the_other_whole() {
    for (setup, request, reply) in EXCHANGES {
        let (mut tap, request) = (Tap::new(setup), hex(request));
        tap.feed(Host, Some(0), &request[..2]).feed(Device, Some(1), &hex(reply)[..1]);
        tap.line_event(Device, LineEvent::Gap);
        tap.feed(Host, Some(3), &request[2..]).finish();
        assert!(shapes(&tap).contains(&(RecordKind::Frame, request)), "{:?}", tap.story());
    }
}

#[test]
fn an_odd_request_that_holds_a_start_byte_still_comes_before_its_reply() {
    let mut tap = Tap::new("st400");
    tap.feed(Host, Some(0), &hex("02 05 4D 01 05 FB 02 57"));
    tap.feed(Device, Some(5), &hex("02 01 05 08")).wait_until(5000);
    let pairs: Vec<_> = tap.seen.iter().map(|seen| (seen.name, seen.reply_time)).collect();
    assert_eq!(pairs, [("wheel-mode", None), ("nak", millis(5))]);
}

#[test]
fn a_reply_that_is_still_arriving_outlasts_the_next_request() {
    for (setup, request, reply) in &EXCHANGES[..3] {
        let (mut tap, request, reply) = (Tap::new(setup), hex(request), hex(reply));
        tap.feed(Host, Some(0), &request).feed(Device, Some(60), &reply[..3]);
        tap.feed(Host, Some(70), &request).feed(Device, Some(76), &reply[3..]);
        tap.feed(Device, Some(92), &reply).wait_until(5000);
        let times: Vec<_> = tap.seen.iter().map(|seen| seen.reply_time).collect();
        assert_eq!(times, [None, millis(60), None, millis(22)], "{:?}", tap.story());
        assert!(tap.seen.iter().all(|seen| seen.findings.is_empty()), "{:?}", tap.story());
    }
}

#[test]
fn an_st400_position_stamped_before_its_query_leaves_no_reply_missing() {
    let (mut tap, query, position) = (Tap::new("st400"), hex("02 01 54 57"), hex("02 02 54 05 5D"));
    tap.feed(Device, Some(196), &position).feed(Host, Some(200), &query);
    tap.feed(Host, Some(400), &query).feed(Device, Some(410), &position).wait_until(5000);
    assert_eq!(
        tap.story(),
        ["tbar-query", "tbar-position uncertain-order", "tbar-query", "tbar-position"]
    );
}

#[test]
fn a_long_command_does_not_break_an_st400_pipeline() {
    // 2 + CE + 44 + 100 times 41 and BF, which add up to 0.
    let text = format!("02 CE 44 00 00 00 00 {}00 14", "41 BF ".repeat(100));
    let mut tap = Tap::new("st400");
    tap.at(0, "02 01 42 45").at(1, &text[..3]).at(60, &text[3..]).at(61, "02 01 4E 51");
    tap.at(66, &"02 01 04 07 ".repeat(3)).wait_until(5000);
    let answered: Vec<_> = tap.seen.iter().filter_map(|seen| seen.request).collect();
    assert_eq!((answered, tap.seen.len()), (vec!["blank", "text", "display-on"], 6));
}

#[test]
fn an_odd_line_on_the_gsc200s_wire_is_a_bad_answer() {
    let mut tap = Tap::new("gsc200");
    tap.feed(Host, Some(0), b"A3t\r").feed(Device, Some(20), b"IY\r").feed(
        Host,
        Some(200),
        b"EU\r",
    );
    let seen: Vec<_> = tap.seen.iter().map(|seen| (seen.direction, seen.name)).collect();
    assert_eq!(seen, [(Host, "output"), (Device, "bad-answer"), (Host, "execute")]);
}

#[test]
fn a_reply_that_overtakes_a_retry_is_the_retrys() {
    let mut tap = Tap::new("dp7b");
    tap.feed(Host, Some(0), &hex(Q)).feed(Device, Some(300), &hex(R)[..2]);
    tap.feed(Host, Some(304), &hex(Q)).feed(Device, Some(316), &hex(R)[2..]).wait_until(5000);
    let story =
        ["missing-reply missing-reply", "status-query retry", "status-reply uncertain-order"];
    assert_eq!(tap.story()[1..], story);
}
