//! Addresses, damage and recovery.

use linetap_parsers::Direction;
use linetap_parsers::custom::{Coding, Custom, Duty, Extent, Message, Shape};

use super::super::allow_list::inert_bytes;
use super::super::encode::Draft;
use super::super::values::Values;
use super::super::{
    Described, NEEDS_HARMLESS, host_shapes, is_one_valid_frame, loses_bits, pieces,
};
use super::{DIALOGUE, FRAMES};
use crate::fuzz::FuzzTarget;
use crate::session::{Check, CheckError, Forbidden, Session};
use crate::suite::{Cases, Needs};
use crate::time::millis;

/// The request that these cases vary.
fn probe(s: &Session<'_>, device: &Custom) -> Check<(&'static Message, Vec<u8>)> {
    let (frame, index) = (s.probe_request()?, device.spec.dialogue.probe);
    let index = index.ok_or_else(|| CheckError::Skip(NEEDS_HARMLESS.into()))?;
    Ok((&device.spec.messages[index], frame))
}

fn to_address(device: &Custom, request: &'static Message, address: u32) -> Option<Vec<u8>> {
    device.frame_with(request, &Values::one("address", format_args!("{address:#x}"))).ok()
}

pub(super) fn addresses(cases: &mut Cases<Custom>) {
    let dialogue = &cases.protocol().spec.dialogue;
    let Some(own) = cases.protocol().address.filter(|_| dialogue.probe.is_some()) else { return };
    cases.section(DIALOGUE, Needs::Wire);
    cases.must(
        "address.others",
        "A request to any other address gets no reply",
        move |s, device| {
            let (request, _) = probe(s, device)?;
            let near =
                (0..32).map(|bit| own ^ 1 << bit).chain([own.wrapping_add(1), own.wrapping_sub(1)]);
            let is_free = |&address: &u32| {
                dialogue.addresses.contains(&address)
                    && ![dialogue.broadcast, dialogue.wildcard].contains(&Some(address))
                    && !s.options.neighbours.iter().any(|&it| u32::from(it) == address)
            };
            let frames =
                near.filter(is_free).filter_map(|address| to_address(device, request, address));
            let frames = Vec::from_iter(frames.filter(|frame| !loses_bits(device.spec, frame)));
            if frames.is_empty() {
                return Err(CheckError::Skip("there is no other address to try".into()));
            }
            // Each gets a silence of its own, since a slow reply would be taken for the probe's.
            frames.into_iter().try_for_each(|frame| {
                let what = format!("a request to another address ({})", s.quote(&frame));
                s.expect_ignored([frame], &what)
            })
        },
    );
    if let Some(broadcast) = dialogue.broadcast.filter(|&broadcast| broadcast != own) {
        let rule = "A request to the broadcast address gets no reply";
        cases.must("address.broadcast", rule, move |s, device| {
            let frame = to_address(device, probe(s, device)?.0, broadcast);
            s.expect_ignored(frame, "a broadcast")
        });
    }
}

/// The request with each bit of its checksum wrong in turn.
fn with_bad_checksums(device: &Custom, request: &'static Message) -> Vec<(Vec<u8>, String)> {
    let draft = Draft::of(device.spec, request);
    let last = draft.shape.parts.iter().rev().find_map(|part| match part.duty {
        Duty::Checksum(checksum) => Some((checksum, part.field.coding)),
        _ => None,
    });
    let Some((checksum, coding)) = last else { return Vec::new() };
    // A receiver need not compare the bits that the checksum never has.
    let modulus_bits = checksum.modulus.map_or(u64::MAX, |it| it.next_power_of_two() - 1);
    let is_number = !matches!(coding, Coding::Binary { .. }) || !checksum.is_inverted;
    let used = checksum.mask
        & checksum.capacity
        & !checksum.set_bits
        & if is_number { modulus_bits } else { u64::MAX };
    let spoilt = (0..64).filter(|bit| used >> bit & 1 == 1).filter_map(|bit| {
        let frame = device.frame(&Draft { spoilt_bits: 1 << bit, ..draft }).ok()?;
        Some((frame, format!("{} with bit {bit} of its checksum wrong", request.name)))
    });
    let is_one_bad_frame = |frame: &[u8]| pieces(device, Direction::Host, frame).count() == 1;
    spoilt.filter(|(frame, _)| !loses_bits(device.spec, frame) && is_one_bad_frame(frame)).collect()
}

pub(super) fn damage(cases: &mut Cases<Custom>) {
    let spec = cases.protocol().spec;
    let Some(probe_index) = spec.dialogue.probe else { return };
    cases.section(FRAMES, Needs::Wire);
    let is_guarded = move |message: &&'static Message| {
        let is_sent = message.is_harmless || message.index == probe_index;
        is_sent && message.is_answered() && Draft::of(spec, message).shape.has_checksum
    };
    if spec.messages.iter().any(|message| is_guarded(&message)) {
        let rule = "A request with any one bit of its checksum wrong is refused or ignored, and the \
                    next good one is answered";
        cases.must("checksum.each-bit", rule, move |s, device| {
            probe(s, device)?;
            let requests = spec.messages.iter().filter(is_guarded).enumerate();
            // Every bit for the first request, and one bit for each of the others.
            let damaged = requests.flat_map(|(index, request)| {
                with_bad_checksums(device, request).into_iter().take(if index == 0 {
                    64
                } else {
                    1
                })
            });
            s.expect_damage_refused(damaged)
        });
    }
    let inert = inert_bytes(spec);
    cases.section(FRAMES, if inert.is_empty() { Needs::Actuation } else { Needs::Wire });
    cases.must(
        "recovery.noise",
        "After noise between frames, the device answers again",
        move |s, device| {
            probe(s, device)?;
            let noise = if inert.is_empty() { vec![0xFF, 0x00, 0xFF] } else { inert.repeat(3) };
            s.pause(millis(10))?;
            s.expect_survival(&noise, "noise")
        },
    );
    let rule = "After a request that is cut off, the device answers again";
    cases.must("recovery.cut-frame", rule, |s, device| {
        let (_, frame) = probe(s, device)?;
        let mut outcome = Err(CheckError::Skip("a request of one byte cannot be cut off".into()));
        for start in (1..frame.len()).map(|len| &frame[..len]) {
            let mut guard = s.guard.clone();
            match guard.admit(start).and_then(|()| guard.admit(&frame)) {
                Ok(()) => outcome = Ok(s.expect_survival(start, "a request that is cut off")?),
                Err(why) => outcome = outcome.or(Err(Forbidden::into(why))),
            }
        }
        outcome
    });
    if host_shapes(spec).all(|shape| {
        shape.start.is_empty() && !shape.is_text && shape.tail_len > 0 && shape.transform.is_none()
    }) {
        let rule = "After a request that is cut off and a silence, the very next request is answered, \
                    since nothing else marks the start of a frame";
        cases.should("recovery.time-out", rule, |s, device| {
            let (_, frame) = probe(s, device)?;
            s.send(&frame[..frame.len() - 1])?;
            s.drain_for(millis(600))?;
            s.expect_answer("a request that is cut off, and 600 ms of silence")
        });
    }
    // A receiver that finds frames by silence may rightly drop a request with pauses in it.
    if host_shapes(spec).all(|shape| !shape.start.is_empty() || shape.is_text) {
        cases.section(FRAMES, Needs::Wire);
        let rule = "A request is answered when its bytes come 2 ms apart";
        cases.should("frame.in-pieces", rule, |s, device| {
            let (_, frame) = probe(s, device)?;
            // The host's own timing may slip, so one success will do.
            let mut attempt =
                || s.send_slowly(&frame, millis(2)).and_then(|()| s.plain_reply(&"a reply"));
            attempt().or_else(|_| attempt()).map(drop)
        });
    }
}

pub(super) fn odd_requests(cases: &mut Cases<Custom>) {
    if cases.protocol().spec.dialogue.probe.is_none() {
        return;
    }
    cases.section(FRAMES, Needs::Actuation);
    let rule = "After a request that is far too long, the device answers again";
    cases.must("recovery.overlong", rule, |s, device| {
        let body = probe_body(s, device)?.1;
        let frames = [20, 300].map(|extra| device.wrap(&[&body[..], &vec![b'0'; extra]].concat()));
        frames
            .iter()
            .try_for_each(|frame| s.expect_survival(frame, "a request that is too long"))?;
        s.make_safe()
    });
    let rule = "A request with one byte too many is refused or ignored";
    cases.should("request.too-long", rule, |s, device| {
        let (shape, body) = probe_body(s, device)?;
        let frame = device.wrap(&[&body[..], b"~"].concat());
        let is_frame = is_one_valid_frame(device, Direction::Host, &frame);
        if !is_frame
            || matches!(shape.extent, Extent::ByMessage)
            || device.identify(&frame, Direction::Host, None).fits
        {
            return Err(CheckError::Skip("its frame cannot be longer".into()));
        }
        s.expect_refused(&frame, "a request with one byte too many")?;
        s.make_safe()
    });
    let rule = "After a request that the description does not have, the device answers again";
    cases.must("recovery.unknown-request", rule, |s, device| {
        let (shape, body) = probe_body(s, device)?;
        let is_unknown = |frame: &Vec<u8>| {
            let identity = device.identify(frame, Direction::Host, None);
            let is_whole = is_one_valid_frame(device, Direction::Host, frame);
            is_whole
                && identity.message.is_none()
                && identity.address == device.address.filter(|_| shape.address.is_some())
        };
        let changed = (shape.start.len()..body.len()).flat_map(|at| {
            b"~\x7FZ9".map(|byte| device.wrap(&[&body[..at], &[byte], &body[at + 1..]].concat()))
        });
        let Some(frame) = changed.into_iter().find(is_unknown) else {
            return Err(CheckError::Skip("no such request can be made".into()));
        };
        s.expect_survival(&frame, "an unknown request")?;
        s.make_safe()
    });
}

fn probe_body(s: &Session<'_>, device: &Custom) -> Check<(&'static Shape, Vec<u8>)> {
    let draft = Draft::of(device.spec, probe(s, device)?.0);
    Ok((draft.shape, draft.body(device.address)?))
}
