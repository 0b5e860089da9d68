//! The interpreter: against the native parser, and in noise.

use std::collections::{BTreeMap, HashSet};

use fastrand::Rng;
use linetap_conformance::{compose, message_forms};
use linetap_parsers::{
    AnyProtocol, Decoder, Description, Direction, Field, Pace, Record, RecordKind,
};

use super::{SHIPPED, fixture, load, paths_in};

#[derive(Clone, Debug, Default, PartialEq)]
struct Frame {
    offset: u64,
    bytes: Vec<u8>,
    name: &'static str,
    address: Option<u8>,
    is_from_host: bool,
    request: Option<u64>,
    fields: BTreeMap<&'static str, String>,
}

impl Description for Frame {
    fn field(&mut self, field: Field<'_>) {
        self.fields.insert(field.name, format!("{:?} at {:?}", field.value, field.span));
    }

    fn wants_envelope(&self) -> bool {
        false
    }
}

fn valid_frames(protocol: &AnyProtocol, bytes: &[u8], read_len: usize) -> Vec<Frame> {
    let (mut decoder, mut frames) =
        (Box::new(Decoder::new(protocol.clone(), Pace::default())), Vec::new());
    let mut keep = |record: &Record<'_>| {
        if record.kind == RecordKind::Frame {
            let Record { offset, name, address, .. } = *record;
            let (is_from_host, request) =
                (record.direction == Direction::Host, record.request.map(|it| it.offset));
            let mut frame = Frame {
                offset,
                name,
                address,
                is_from_host,
                request,
                bytes: record.bytes.into(),
                ..Frame::default()
            };
            record.describe(&mut frame);
            frames.push(frame);
        }
    };
    bytes.chunks(read_len).for_each(|read| decoder.feed(Direction::Unknown, None, read, &mut keep));
    decoder.finish(&mut keep);
    frames
}

/// An exchange with a panel, built from the manual's section 5.
fn dp7b_exchange(rng: &mut Rng) -> [Vec<u8>; 2] {
    let (address, command) = (rng.u8(0x51..=0x6F), rng.u8(0x30..=0x32));
    let status = vec![rng.u8(0x40..0x80), 0x40 | 8 << rng.u8(..3) | rng.u8(..2) << 1];
    let (asked, answer) = match command {
        0x30 => (vec![], b"DP7B10".to_vec()),
        0x31 => (vec![], status),
        _ => (vec![rng.u8(0x40..=0x43)], status),
    };
    let reply = if rng.u8(..8) == 0 { (0x15, vec![]) } else { (0x06, answer) };
    [(0x02, asked), reply].map(|(lead, data)| {
        let mut frame = [&[lead, address, command], &data[..], &[0x03]].concat();
        frame.push(frame.iter().fold(0, |lrc, byte| lrc ^ byte));
        frame
    })
}

#[test]
fn a_description_of_dp7b_agrees_with_the_native_parser() {
    let (native, described) = (AnyProtocol::by_name("dp7b").unwrap(), fixture("dp7b"));
    for seed in 0..300 {
        let (rng, mut stream) = (&mut Rng::with_seed(seed), Vec::new());
        for mut frame in (0..20).flat_map(|_| dp7b_exchange(rng)).collect::<Vec<_>>() {
            match rng.u8(..16) {
                0 => *frame.last_mut().unwrap() ^= 0x20 << rng.u8(..2),
                1 => frame.truncate(rng.usize(1..frame.len() - 1)),
                2 => stream.extend([0x00, 0xFF, b'x'].map(|byte| byte ^ rng.u8(..2))),
                _ => {}
            }
            stream.extend(frame);
        }
        let (expected, mut seen) = (
            valid_frames(&native, &stream, 64),
            valid_frames(&described, &stream, rng.usize(1..40)),
        );
        assert!(expected.len() > 20);
        for (frame, native) in seen.iter_mut().zip(&expected) {
            // The native parser hides a known command, and adds a point to the revision.
            frame.fields.retain(|name, _| *name != "command" || native.fields.contains_key(name));
            frame.fields.extend(
                native.fields.get_key_value("revision").map(|(&name, it)| (name, it.clone())),
            );
            // The two may differ on whether a broken request is a frame, and a described refusal
            // answers any request.
            let is_intact = |offset| expected.iter().any(|it| it.offset == offset);
            if frame.name == "nak" || !native.request.or(frame.request).is_none_or(is_intact) {
                frame.request = native.request;
            }
            assert_eq!(frame, native, "seed {seed}");
        }
        assert_eq!(seen.len(), expected.len(), "seed {seed}");
    }
}

/// The share of intact frames that come out, in per cent, with a fault before one in ten.
fn recovered(protocol: &AnyProtocol, fault: impl Fn(&mut Rng, &[u8]) -> Vec<u8>) -> f64 {
    const FRAMES: usize = 5000;
    let forms = message_forms(protocol).unwrap();
    let frames =
        Vec::from_iter(forms.iter().filter_map(|(name, _)| compose(protocol, name, &[]).ok()));
    // A lone ACK after a cut frame cannot be told from that frame's next byte.
    let frames = Vec::from_iter(frames.into_iter().filter(|frame| frame.len() > 1));
    let (rng, mut stream, mut intact) = (&mut Rng::with_seed(1), Vec::new(), HashSet::new());
    for _ in 0..FRAMES {
        if rng.u8(..10) == 0 {
            let other = &frames[rng.usize(..frames.len())];
            stream.extend(fault(rng, other));
        }
        let frame = &frames[rng.usize(..frames.len())];
        intact.insert((stream.len() as u64, frame.len()));
        stream.extend(frame);
    }
    let found = valid_frames(protocol, &stream, 4096).into_iter();
    100.0 * found.filter(|it| intact.contains(&(it.offset, it.bytes.len()))).count() as f64
        / FRAMES as f64
}

#[test]
fn shipped_descriptions_recover_from_noise_and_cut_frames() {
    for path in paths_in(SHIPPED) {
        let protocol = load(&path);
        let after_noise =
            recovered(&protocol, |rng, _| (0..rng.usize(1..=8)).map(|_| rng.u8(..)).collect());
        // Where one flag starts and ends a frame, the next frame would make up for a lost last byte.
        let after_cut = recovered(&protocol, |rng, frame| {
            frame[..rng.usize(..frame.len() - usize::from(frame.first() == frame.last()))].into()
        });
        let name = protocol.info().name;
        println!("{name}: {after_noise:.2}% after noise, {after_cut:.2}% after a cut frame");
        // TSIP has no checksum.
        let least = if name == "tsip" { 95.0 } else { 99.0 };
        assert!(after_noise.min(after_cut) >= least, "{name}");
    }
}
