//! Faults on demand. The frames are the documents' own, or worked out from their checksum rules.

use std::time::Duration;

use linetap_conformance::Emulator;
use linetap_parsers::{AnyProtocol, Pace};

const QUERY: &[u8] = b"\x02Q1\x03a";
const STATUS: &[u8] = b"\x06Q1@P\x03u";

fn at(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn device(protocol: &str, stimuli: &[&str]) -> Emulator {
    let mut device = Emulator::new(&[AnyProtocol::by_name(protocol).unwrap()], &[]).unwrap();
    stimuli.iter().for_each(|line| device.stimulate(at(0), line).unwrap());
    device
}

/// The reply to each of `count` requests, which come a second apart.
fn replies(device: &mut Emulator, request: &[u8], count: u64) -> Vec<Vec<u8>> {
    let exchange = |second| {
        device.receive(at(1000 * second), request);
        device.advance(at(1000 * second + 999))
    };
    (0..count).map(exchange).collect()
}

/// When each byte of one reply is due, in microseconds.
fn times(mut device: Emulator) -> Vec<u128> {
    device.receive(at(0), QUERY);
    let due = std::iter::from_fn(|| {
        device.next_due().map(|due| vec![due.as_micros(); device.advance(due).len()])
    });
    due.flatten().collect()
}

#[test]
fn a_fault_hits_the_next_n_replies_and_no_more() {
    let noisy = [b"\x00\xFF\x7E", STATUS].concat();
    for (fault, spoilt) in
        [("drop", &[][..]), ("cut", b"\x06Q1"), ("double", &STATUS.repeat(2)), ("noise", &noisy)]
    {
        let mut panel = device("dp7b", &[&format!("{fault} 2")]);
        assert_eq!(replies(&mut panel, QUERY, 3), [spoilt, spoilt, STATUS], "{fault}");
    }
}

#[test]
fn a_refused_request_is_not_carried_out_but_one_whose_reply_is_dropped_is() {
    let requests: [(&str, &[u8], &[u8], &str); 4] = [
        ("dp7b", b"\x02Q2B\x03\x20", b"\x15Q2\x03\x75", "command"),
        ("st400", b"\x02\x06L\x01\0\0\0\0\x55", b"\x02\x01\x05\x08", "leds"),
        ("fdan", b"\x0101\x07\x021101A\x03\x04", b"\xC1", "text.1.1"),
        ("gsc200", b"A3t\r", b"E1v\r", "outputs"),
    ];
    for (protocol, request, refusal, key) in requests {
        let value = |device: &Emulator| device.states()[0].1.get(key).cloned();
        let (mut refusing, mut dropping) =
            (device(protocol, &["refuse"]), device(protocol, &["drop"]));
        let before = value(&refusing);
        assert_eq!(replies(&mut refusing, request, 1), [refusal], "{protocol}");
        assert_eq!(replies(&mut dropping, request, 1), [[]], "{protocol}");
        assert_eq!(value(&refusing), before, "{protocol}");
        assert_ne!(value(&dropping), before, "{protocol}");
    }
}

#[test]
fn damage_is_one_bit_and_never_makes_another_valid_reply() {
    for reply in replies(&mut device("dp7b", &["damage all"]), QUERY, 50) {
        let flipped: u32 =
            reply.iter().zip(STATUS).map(|(one, other)| (one ^ other).count_ones()).sum();
        assert_eq!((flipped, reply.len()), (1, STATUS.len()));
    }
    for reply in replies(&mut device("fdan", &["damage all"]), b"\x0101\x05\x04", 5) {
        assert!(matches!(reply[..], [byte] if !(0xC0..=0xC4).contains(&byte)), "{reply:02X?}");
    }
    // Its checksum cannot see bit 4.
    for reply in replies(&mut device("gsc200", &["damage all"]), b"A3t\r", 50) {
        assert_ne!(reply[0] | 0x10, reply[1], "{reply:02X?}");
    }
}

#[test]
fn a_share_of_faults_follows_its_seed() {
    let lost = |seed| {
        let mut panel = device("dp7b", &[]);
        panel.set_line(Pace::default(), seed);
        panel.stimulate(at(0), "drop 25%").unwrap();
        Vec::from_iter(replies(&mut panel, QUERY, 400).iter().map(Vec::is_empty))
    };
    assert_eq!(lost(1), lost(1));
    assert_ne!(lost(1), lost(2));
    assert!((70..130).contains(&lost(1).iter().filter(|&&is_lost| is_lost).count()));
}

#[test]
fn delay_split_and_pace_set_the_time_of_each_byte() {
    assert_eq!(times(device("dp7b", &["delay 300ms"])), [302_000; 7]);
    assert_eq!(
        times(device("dp7b", &["split 10ms"])),
        [2, 12, 22, 32, 42, 52, 62].map(|ms| ms * 1000)
    );
    // Five characters of request, the turnaround, and then each character of the reply.
    let paced = (6..=12).map(|characters| 2000 + characters * 1_041_667 / 1000);
    assert_eq!(times(device("dp7b", &["pace on"])), Vec::from_iter(paced));
}

#[test]
fn silence_ends_by_itself_and_injected_bytes_come_at_once() {
    let mut panel = device("dp7b", &["silent 1500ms", "inject FF 06"]);
    assert_eq!(replies(&mut panel, QUERY, 3), [b"\xFF\x06", &[][..], STATUS]);
    let mut panel = device("dp7b", &["silent 1h", "drop all", "faults off"]);
    assert_eq!(replies(&mut panel, QUERY, 1), [STATUS]);
}

#[test]
fn a_fault_can_be_for_one_device_of_a_bus() {
    let protocol = AnyProtocol::by_name("dp7b").unwrap();
    let mut bus = Emulator::at_addresses(&protocol, &[0x51, 0x52], &[]).unwrap();
    bus.stimulate(at(0), "@52 drop all").unwrap();
    assert_eq!(replies(&mut bus, b"\x02R1\x03b\x02Q1\x03a", 1), [STATUS]);
}

#[test]
fn a_fault_that_is_miswritten_gets_its_form() {
    for (line, cure) in [
        ("delay 5", "has a unit"),
        ("drop 101%", "a percentage"),
        ("inject 0", "inject HEX"),
        ("cut -1", "a count"),
    ] {
        let error = device("dp7b", &[]).stimulate(at(0), line).unwrap_err().to_string();
        assert!(error.contains(cure), "{error}");
    }
    assert!(
        device("nd48", &[])
            .stimulate(at(0), "drop")
            .unwrap_err()
            .to_string()
            .contains("never replies")
    );
}
