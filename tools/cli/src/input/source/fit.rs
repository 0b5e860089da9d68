//! Tells the readers of files how well some bytes fit a protocol.

use std::cell::RefCell;

use linetap_capture::Fit;
use linetap_parsers::custom::UNKNOWN;
use linetap_parsers::{AnyProtocol, Decoder, Direction, Pace, Record, RecordKind};

use crate::config::protocols::{self, detect};

/// So many bytes are judged. The rest is taken to fit as well as they do.
const JUDGED_LEN: usize = 16 * 1024;

/// The protocol that some traffic is taken for.
#[derive(Clone)]
struct Reading {
    protocol: AnyProtocol,
    has_parity_in_bit_7: bool,
    is_detected: bool,
}

pub struct Judge<'p> {
    expected: Option<&'p AnyProtocol>,
    /// The last traffic that was put to detection, and what came of it.
    last: RefCell<(Vec<u8>, Option<Reading>)>,
}

impl<'p> Judge<'p> {
    pub fn new(expected: Option<&'p AnyProtocol>) -> Self {
        let expected = expected.filter(|protocol| !matches!(protocol, AnyProtocol::Raw(_)));
        Self { expected, last: RefCell::new((Vec::new(), None)) }
    }

    /// Detection is asked even when a protocol is named, so that `decode` with the flags that
    /// `detect` gives ranks the readings of a file as `detect` did.
    fn reading(&self, traffic: &[u8]) -> Option<Reading> {
        let detection = detect(traffic, 0);
        let guess = detection.guess.filter(|it| {
            self.expected.is_none_or(|named| protocols::base_name(named) == it.protocol)
        });
        let detected = guess.as_ref().and_then(|guess| {
            let mut protocol = protocols::by_name(guess.protocol)?;
            guess
                .settings
                .iter()
                .try_for_each(|(key, value)| protocol.set(key, value))
                .ok()
                .map(|()| protocol)
        });
        let has_parity_in_bit_7 = guess.is_some() && detection.format.is_some();
        let is_detected = guess.is_some();
        let reading = |protocol| Reading { protocol, has_parity_in_bit_7, is_detected };
        let named = self.expected.cloned().map(reading);
        // The settings that are named hold, unless only others fit.
        let fits = |named: &Reading| !is_detected || 2 * named.fit(traffic).framed > traffic.len();
        named.filter(fits).or(detected.map(reading))
    }

    pub fn fit(&self, traffic: &[u8], part: &[u8]) -> Fit {
        let start = &traffic[..traffic.len().min(JUDGED_LEN)];
        let mut last = self.last.borrow_mut();
        if last.0 != start {
            *last = (start.into(), self.reading(start));
        }
        let is_expected = self.expected.is_some();
        let Some(reading) = &last.1 else { return Fit { is_expected, ..Fit::default() } };
        let fit = reading.fit(part);
        let whole = if part == traffic { fit } else { reading.fit(traffic) };
        let is_sure = reading.is_detected || 2 * whole.framed > traffic.len();
        Fit {
            is_sure,
            is_detected: reading.is_detected,
            is_lenient: whole.is_lenient,
            is_expected,
            ..fit
        }
    }
}

impl Reading {
    fn frames(&self, bytes: &[u8], take: &mut dyn FnMut(&Record<'_>)) {
        let mask = if self.has_parity_in_bit_7 { 0x7F } else { 0xFF };
        let mut decoder = Box::new(Decoder::new(self.protocol.clone(), Pace::default()));
        // With no checksum, any line of a log would do as an unknown message.
        let is_telling = |frame: &Record<'_>| match &self.protocol {
            AnyProtocol::Custom(custom) if frame.name == UNKNOWN => {
                custom.identify(frame.bytes, frame.direction, None).shape.has_checksum
            }
            _ => true,
        };
        let mut sink = |record: &Record<'_>| {
            if record.kind == RecordKind::Frame && is_telling(record) {
                take(record);
            }
        };
        decoder.stop_pairing();
        decoder.feed(
            Direction::Unknown,
            None,
            &Vec::from_iter(bytes.iter().map(|byte| byte & mask)),
            &mut sink,
        );
        decoder.finish(&mut sink);
    }

    fn fit(&self, bytes: &[u8]) -> Fit {
        let judged = &bytes[..bytes.len().min(JUDGED_LEN)];
        let (mut lens, mut longest) = ([0; 3], Vec::new());
        self.frames(judged, &mut |frame| {
            lens[frame.direction as usize] += frame.bytes.len();
            if frame.bytes.len() > longest.len() {
                longest = frame.bytes.into();
            }
        });
        let [from_host, from_device, unknown] =
            lens.map(|len| len * bytes.len() / judged.len().max(1));
        Fit {
            framed: from_host + from_device + unknown,
            from_host,
            from_device,
            is_lenient: self.is_lenient(longest),
            ..Fit::default()
        }
    }

    /// Whether a frame is plain text, and still a frame with one of its characters changed.
    fn is_lenient(&self, mut frame: Vec<u8>) -> bool {
        let is_text =
            frame.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
        let Some(digit) =
            frame.iter_mut().find(|byte| byte.is_ascii_alphanumeric()).filter(|_| is_text)
        else {
            return false;
        };
        *digit = if *digit == b'1' { b'2' } else { b'1' };
        let mut is_frame = false;
        self.frames(&frame, &mut |found| is_frame |= found.bytes == frame);
        is_frame
    }
}
