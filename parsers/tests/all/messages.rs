//! Single frames, with bytes worked out from the documents.

use linetap_parsers::{Codec, Damage, EncodeError, SettingError, dp7b, fdan, gsc200, nd48, st400};

use crate::support::{Tap, hex, protocol};

fn encoded<C: Codec + Default>(message: &C::Message<'_>) -> Vec<u8> {
    C::default().encode(message, &mut [0; 64]).unwrap().to_vec()
}

#[test]
fn encoders_give_the_documents_examples() {
    let leds = st400::Message::Leds(st400::Bitmap::of([1, 9]).unwrap());
    assert_eq!(encoded::<st400::St400>(&leds), hex("02 06 4C 01 01 00 00 00 56"));
    assert_eq!(encoded::<st400::St400>(&st400::Message::Ack), hex("02 01 04 07"));
    let output =
        |address| gsc200::Message::Command { address, command: gsc200::Command::Output(3) };
    assert_eq!(encoded::<gsc200::Gsc200>(&output(Some(2))), b"2A36\r");
    assert_eq!(encoded::<gsc200::Gsc200>(&output(None)), b"A3t\r");
    let reply =
        dp7b::Message { address: 0x51, body: dp7b::Body::StatusReply(dp7b::Status(0x4050)) };
    assert_eq!(encoded::<dp7b::Dp7b>(&reply), hex("06 51 31 40 50 03 75"));
    let records = [fdan::TextRecord { channel: 1, line: 2, position: 3, text: b"Hi" }];
    let (command, records) = (fdan::Command::ClearWrite, fdan::Records::new(&records));
    let packet = fdan::Packet { sync: 1, address: 0x1A, command, aux: Some(0xB0), records };
    assert_eq!(
        encoded::<fdan::Fdan>(&fdan::Message::Packet(packet)),
        b"\x01\x011A\x06\x0FB0\x021203Hi\x03\x04"
    );
    assert_eq!(
        encoded::<nd48::Nd48>(&nd48::Message { data: b"12000", ..Default::default() }),
        b"\x0212000\x03"
    );
}

#[test]
fn encoders_refuse_what_would_not_read_back() {
    let split = nd48::Message { data: b"12\x0345", ..Default::default() };
    assert!(matches!(
        nd48::Nd48::default().encode(&split, &mut [0; 9]),
        Err(EncodeError::Unrepresentable(_))
    ));
    let long = st400::Message::Other { command: b'X', data: &[0; 255] };
    assert!(matches!(
        st400::St400::default().encode(&long, &mut [0; 300]),
        Err(EncodeError::Unrepresentable(_))
    ));
    assert_eq!(
        st400::St400::default().encode(&st400::Message::Ack, &mut [0; 3]),
        Err(EncodeError::BufferTooSmall)
    );
}

#[test]
fn damage_gives_expected_beside_actual() {
    let frame = hex("02 51 31 03 60");
    assert_eq!(
        dp7b::Dp7b::default().parse(&frame),
        Err(Damage::Checksum { at: 4, expected: 0x61, actual: 0x60 })
    );
}

#[test]
fn each_broken_rule_is_named() {
    for (setup, bytes, story) in [
        ("st400", "02 08 44 00 00 00 00 41 00 8F", "text count-reading"),
        ("st400 count=inclusive", "02 07 44 00 00 00 00 41 00 8E", "text count-reading"),
        ("st400 count=inclusive", "02 08 44 00 00 00 00 41 00 8F", "text"),
        // Its checksum doubled is 02, so the next STX would also close it.
        ("st400", "02 08 44 00 00 00 00 33 00 81 02 01 04 07", "text count-reading,ack"),
        ("st400", "02 06 4C 02 01 04 07 00 62", "leds"),
        ("st400", "02 07 59 02 01 04 07 00 00 70", "unknown unknown-command"),
        ("st400", "02 02 48 01 4D", "unknown newer-command"),
        ("st400", "02 02 57 11 6C", "wheel-position wheel-unset-range"),
        ("st400", "02 05 4D 01 80 00 03 D8", "wheel-mode wheel-mode wheel-limit"),
        ("st400", "02 07 44 00 28 04 02 41 00 BC", "text column-range size highlight"),
        ("st400", "02 09 49 00 00 01 01 00 00 26 1C 98", "table"),
        ("st400", "02 09 49 02 00 01 01 00 00 26 1D 9B", "table line-style table-height"),
        ("st400", "02 05 50 00 28 00 00 7F", "clear-area row-count column-count"),
        ("gsc200", "38 41 33 3C 0D", "output address-range"),
        ("gsc200 address=2", "41 33 74 0D", "output address-missing"),
        ("gsc200", "47 35 7C 0D", "undocumented undocumented"),
        ("gsc200 command.G=go", "47 35 7C 0D", "undocumented"),
        ("gsc200 checksum=off", "53 46 0D", "undocumented undocumented"),
        ("dp7b", "02 51 32 43 03 21", "command both-commands"),
        ("dp7b", "02 70 31 03 40", "sabus-command address-range"),
        ("dp7b", "06 51 30 44 50 37 43 31 30 03 05", "type-reply device-type"),
        ("dp7b", "06 52 30 44 50 37 43 31 30 03 06 06 52 31 20 20 03 66", "type-reply,sabus-reply"),
        ("fdan firmware=0.01", "01 30 31 07 02 31 31 30 31 F1 41 03 04", "write firmware"),
        ("fdan firmware=0.00", "01 30 31 07 0F 30 30 04", "write firmware"),
        ("fdan", "01 30 31 07 02 31 31 30 31 41 C4 03 04", "write text-byte"),
        ("fdan", "01 30 31 07 02 31 31 32 30 41 42 F0 03 04", "write dangling-bold overflow"),
        ("fdan boards=1", "01 30 31 07 02 31 31 31 30 41 03 04", "write position-range"),
        ("nd48 fc09=none fc10=0D", "31 32 31 32 33 34 35 0D", "data! cut-off,data run-on"),
        ("nd48 fc09=none fc10=0D", "31 32 33 0D", "data! length"),
    ] {
        assert_eq!(
            Tap::new(setup).untimed(&hex(bytes)).finish().story().join(","),
            story,
            "{setup}: {bytes}"
        );
    }
}

#[test]
fn a_scales_line_shows_its_weight() {
    let mut tap = Tap::new("nd48 fc09=none fc10=crlf fc12=8 fc13=4 digits=7");
    tap.untimed(b"S\r\n+0042.50 G S\r\n-0000.07 G U\r\n+00").finish();
    assert_eq!(tap.story(), ["data! malformed", "data", "data", "data! cut-off"]);
    assert!(tap.seen[1].fields.contains(&"display=+  42.50".into()), "{:?}", tap.seen[1]);
    assert!(tap.seen[2].fields.contains(&"display=   -0.07".into()), "{:?}", tap.seen[2]);
}

#[test]
fn bad_settings_say_what_would_do() {
    let error = protocol("dp7b").set("address", "50").unwrap_err();
    assert_eq!(error.to_string(), "address takes a hex address from 51 to 6F");
    assert_eq!(protocol("dp7b").set("adress", "51"), Err(SettingError::UnknownKey));
    for (name, key, value) in [("nd48", "fc10", "02"), ("fdan", "boards", "3")] {
        let mut protocol = protocol(name);
        protocol.set(key, value).unwrap();
        assert!(protocol.check_settings().is_err(), "{key}={value}");
    }
}
