//! Checksums, addresses, and a bus that is shared or noisy (Serial 2).

use linetap_parsers::Codec;
use linetap_parsers::modbus::Modbus;
use linetap_parsers::modbus::function::*;

use super::super::dialogue::{
    ask, clear_gap, expect_answer_after, expect_ignored, expect_no_reply,
};
use super::super::survey::Survey;
use super::super::{envelope, frame_to, pdu, request, with_checksum};
use crate::session::{Check, CheckError, Session, ensure};
use crate::suite::{Cases, Needs};
use crate::time::millis;

/// The PDU of a read that the slave answers.
pub(super) fn probe(s: &mut Session<'_>, m: &Modbus) -> Check<Vec<u8>> {
    Survey::of(s, m)?;
    let frame = s.probe_request()?;
    Ok(m.parse(&frame).map(|it| [&[it.function], &*it.data].concat()).unwrap_or_default())
}

/// Addresses that are not the slave's and no neighbour's, those that differ in one bit first.
fn other_addresses(m: &Modbus, neighbours: &[u8]) -> Vec<u8> {
    let near = (0..8).map(|bit| m.address ^ 1 << bit).chain([LAST_SLAVE]).chain(1..=LAST_SLAVE);
    let is_free =
        |it: &u8| (1..=LAST_SLAVE).contains(it) && *it != m.address && !neighbours.contains(it);
    let mut free = Vec::new();
    near.filter(is_free)
        .for_each(|it| free.extend((free.len() < 9 && !free.contains(&it)).then_some(it)));
    free
}

pub(super) fn other_address(s: &Session<'_>, m: &Modbus) -> Check<u8> {
    let first = other_addresses(m, &s.options.neighbours).first().copied();
    first.ok_or_else(|| CheckError::Skip("every other address is a neighbour's".into()))
}

/// A request with its content and checksum changed.
pub(super) fn spoilt(m: &Modbus, pdu: &[u8], spoil: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = with_checksum(m, &[&[m.address], pdu].concat());
    spoil(&mut bytes);
    envelope(m, &bytes)
}

/// `bit` counts from the checksum's end.
pub(in super::super) fn with_bad_checksum(m: &Modbus, pdu: &[u8], bit: usize) -> Vec<u8> {
    spoilt(m, pdu, |bytes| {
        let at = bytes.len() - 1 - bit / 8;
        bytes[at] ^= 1 << (bit % 8);
    })
}

/// What another slave replies to a read of some registers.
fn reply_of(m: &Modbus, address: u8, data: &[u8]) -> Vec<u8> {
    frame_to(m, address, &pdu::counted(vec![READ_HOLDING], data))
}

fn poll_of(m: &Modbus, address: u8, quantity: u16) -> Vec<u8> {
    frame_to(m, address, &pdu::of_words(READ_HOLDING, &[0, quantity]))
}

pub(super) fn add(c: &mut Cases<Modbus>) {
    checksums(c);
    addresses(c);
    recovery(c);
    if c.protocol().is_ascii() { ascii_frames(c) } else { rtu_frames(c) }
}

fn checksums(c: &mut Cases<Modbus>) {
    c.section("Serial 2.6.2", Needs::Wire);
    c.must(
        "checksum.each-bit",
        "A request with any one bit of its checksum wrong gets no reply",
        |s, m| {
            let probe = probe(s, m)?;
            let bits = if m.is_ascii() { 8 } else { 16 };
            (0..bits).try_for_each(|bit| {
                expect_ignored(s, &with_bad_checksum(m, &probe, bit), "a bad checksum")
            })
        },
    );
    c.must(
        "checksum.covers-data",
        "A request whose data was changed after its checksum was made gets no reply",
        |s, m| {
            let probe = probe(s, m)?;
            (2..6).try_for_each(|at| {
                expect_ignored(s, &spoilt(m, &probe, |bytes| bytes[at] ^= 0x02), "a changed byte")
            })
        },
    );
    if !c.protocol().is_ascii() {
        c.must(
            "checksum.byte-order",
            "A request whose CRC has its high byte first gets no reply",
            |s, m| {
                let mut probe = probe(s, m)?;
                while matches!(request(m, &probe)[..], [.., low, high] if low == high) {
                    probe[4] += 1;
                }
                expect_ignored(
                    s,
                    &spoilt(m, &probe, |bytes| bytes.swap(6, 7)),
                    "a CRC with its bytes swapped",
                )
            },
        );
    }
}

fn addresses(c: &mut Cases<Modbus>) {
    c.section("Serial 2.2", Needs::Wire);
    c.must("address.others", "A request to another slave gets no reply", |s, m| {
        let probe = probe(s, m)?;
        other_address(s, m)?;
        other_addresses(m, &s.options.neighbours).into_iter().try_for_each(|address| {
            expect_ignored(
                s,
                &frame_to(m, address, &probe),
                &format!("a request to slave {address}"),
            )
        })
    });
    c.section("Serial 2.1", Needs::Wire);
    c.must("address.broadcast", "A broadcast gets no reply, not even an exception", |s, m| {
        let probe = probe(s, m)?;
        expect_ignored(s, &frame_to(m, BROADCAST, &probe), "a broadcast read")?;
        let illegal = [&probe[..3], &[0, 0]].concat();
        expect_ignored(s, &frame_to(m, BROADCAST, &illegal), "a broadcast with a quantity of 0")
    });
    c.must("bus.other-replies", "Another slave's reply or exception gets no reply", |s, m| {
        let other = probe(s, m).and_then(|_| other_address(s, m))?;
        let exception = frame_to(m, other, &[READ_HOLDING | EXCEPTION, pdu::ILLEGAL_ADDRESS]);
        expect_ignored(s, &exception, "another slave's exception")?;
        expect_ignored(s, &reply_of(m, other, &[0, 1, 0, 2]), "another slave's reply")
    });
}

/// Makes lists of frames, from the PDU of a probe and a free address.
type Disturbances = fn(&Modbus, &[u8], u8) -> Vec<Vec<Vec<u8>>>;

fn recovery(c: &mut Cases<Modbus>) {
    c.section("Serial 2.4.2", Needs::Wire);
    let mut after = |id: &str, what: &'static str, frames: Disturbances| {
        c.must(
            &format!("recovery.{id}"),
            &format!("The first request after {what} is answered"),
            move |s, m| {
                let (probe, other) = (probe(s, m)?, other_address(s, m)?);
                expect_answer_after(s, &frames(m, &probe, other), clear_gap(s), what)
            },
        );
    };
    after("bad-checksum", "a bad checksum", |m, probe, _| {
        vec![vec![with_bad_checksum(m, probe, 5)]]
    });
    after("noise", "noise", |_, _, _| {
        [&[0xFF, 0xFF][..], &[0x00, 0x00], &[0xA5, 0x80, 0x5A, 0x13, 0x11], &[0xFF; 20]]
            .map(|it| vec![it.into()])
            .into()
    });
    after("cut-frame", "a frame that is cut off", |m, probe, other| {
        let scale = |len: usize| if m.is_ascii() { 1 + 2 * len } else { len };
        let long = request(m, &pdu::counted(vec![READ_FILE], &pdu::read_file()[2..].repeat(20)));
        let cuts = [
            (request(m, probe), 2),
            (request(m, probe), 6),
            (long, 5),
            (reply_of(m, other, &[0; 200]), 9),
        ];
        cuts.map(|(frame, len)| vec![frame[..scale(len)].into()]).into()
    });
    after("other-slave", "another slave's request and reply", |m, _, other| {
        [1, 125]
            .map(|quantity| {
                vec![
                    poll_of(m, other, quantity),
                    reply_of(m, other, &vec![0x01; 2 * usize::from(quantity)]),
                ]
            })
            .into()
    });
    after("broadcast", "a broadcast", |m, probe, _| vec![vec![frame_to(m, BROADCAST, probe)]]);
    after("overlong", "a frame that is too long", |m, probe, _| {
        vec![vec![request(m, &[probe, &[0; 300]].concat())]]
    });
    let what = "a request to a slave that is absent";
    c.must(
        "recovery.absent-slave",
        &format!("The first request after {what} is answered"),
        move |s, m| {
            let poll = [vec![poll_of(m, probe(s, m).and_then(|_| other_address(s, m))?, 1)]];
            [millis(200), clear_gap(s)]
                .into_iter()
                .try_for_each(|gap| expect_answer_after(s, &poll, gap, what))
        },
    );
    c.section(
        if c.protocol().is_ascii() { "Serial 2.5.2.1" } else { "Serial 2.5.1.1" },
        Needs::Wire,
    );
    c.should(
        "reply.no-gaps",
        "A reply has no gap in it, beyond what the adapter may add",
        |s, m| {
            let block = Survey::of(s, m)?.blocks().next();
            let read = block.map_or_else(|| probe(s, m), |it| Ok(it.read(it.len)))?;
            let limit = s.options.pace.latency + millis(15) + 2 * s.options.pace.character;
            let mut least = std::time::Duration::MAX;
            // A busy computer adds a gap now and then, and firmware does so every time.
            for _ in 0..3 {
                s.send(&request(m, &read))?;
                least = least.min(s.reply(&"a reply", |_| true)?.gap);
            }
            ensure(
                least <= limit,
                format_args!("no gap over {} ms", limit.as_millis()),
                format_args!("one of {} ms", least.as_millis()),
            )
        },
    );
}

fn rtu_frames(c: &mut Cases<Modbus>) {
    c.must(
        "frame.inside-another",
        "A request embedded in the data of another slave's frame gets no reply",
        |s, m| {
            let inner = request(m, &probe(s, m)?);
            let outer = reply_of(m, other_address(s, m)?, &[&[0; 8][..], &inner, &[0; 2]].concat());
            expect_ignored(s, &outer, "another slave's reply that holds a request")
        },
    );
    c.should("frame.split", "A request with a long pause in it gets no reply", |s, m| {
        let frame = request(m, &probe(s, m)?);
        s.send(&frame[..4])?;
        s.hold(millis(100).max(clear_gap(s)))?;
        s.send_more(&frame[4..])?;
        expect_no_reply(s, "a request with a pause of 100 ms in it")
    });
}

fn ascii_frames(c: &mut Cases<Modbus>) {
    c.must(
        "frame.slow",
        "A request with a pause of less than a second in it is answered",
        |s, m| {
            let frame = request(m, &probe(s, m)?);
            s.send(&frame[..8])?;
            s.hold(millis(800))?;
            s.send_more(&frame[8..])?;
            s.reply(&"a reply to a request with a pause of 800 ms in it", |_| true).map(drop)
        },
    );
    c.must("frame.restart", "A colon starts a new frame, whatever came before it", |s, m| {
        let frame = request(m, &probe(s, m)?);
        s.send(&[&frame[..8], &frame].concat())?;
        s.reply(&"a reply to a request right after a truncated one", |_| true).map(drop)
    });
    c.must(
        "frame.characters",
        "A request with a character that is not a hex digit gets no reply",
        |s, m| {
            let mut frame = request(m, &probe(s, m)?);
            // The first digit of the quantity is 0.
            frame[9] = b'G';
            expect_ignored(s, &frame, "a G in place of a 0")
        },
    );
    c.must("frame.end", "A request that lacks its LF gets no reply", |s, m| {
        let probe = probe(s, m)?;
        let frame = request(m, &probe);
        expect_ignored(s, &frame[..frame.len() - 1], "a request with no LF")?;
        ask(s, m, &probe).map(drop)
    });
}
