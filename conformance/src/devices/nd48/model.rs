//! The display: its receiver and its digits.

use std::time::Duration;

use linetap_parsers::Codec;
use linetap_parsers::nd48::{Message, Nd48};

use super::quirks::Q;
use crate::emulator::{Io, Model, Quirks, State, on_off, state};
use crate::time::millis;

const MAX_FRAME_LEN: usize = 1024;

#[derive(Clone)]
pub(super) struct Display {
    settings: Nd48,
    quirks: Quirks,
    /// `None` between frames.
    received: Option<Vec<u8>>,
    last_byte: Duration,
    shown: String,
    same_frames: u16,
    is_blank: bool,
    blinks: bool,
    brightness: u8,
    shows_error: bool,
    blanks_at: Option<Duration>,
}

impl Display {
    pub fn new(mut settings: Nd48, quirks: Quirks) -> Self {
        settings.suppresses_zeros ^= quirks.has(Q::KeepsZeros);
        settings.decimals = if quirks.has(Q::NoFixedPoint) { 0 } else { settings.decimals };
        settings.data_len = settings.data_len.filter(|_| !quirks.has(Q::AnyLength));
        if quirks.has(Q::IgnoresOneTooFew) && settings.ignored_before > 0 {
            settings.ignored_before -= 1;
            settings.ignored_after = settings.ignored_after.saturating_add(1);
        }
        Self {
            shown: settings.blank_digits().to_string(),
            brightness: if quirks.has(Q::FullBrightness) { 100 } else { settings.brightness },
            settings,
            quirks,
            received: None,
            last_byte: Duration::ZERO,
            same_frames: 0,
            is_blank: false,
            blinks: false,
            shows_error: false,
            blanks_at: None,
        }
    }

    fn has(&self, quirk: Q) -> bool {
        self.quirks.has(quirk)
    }

    fn timeout_at(&self) -> Option<Duration> {
        let is_timed =
            self.settings.timeout > 0 && self.received.is_some() && !self.has(Q::NoTimeout);
        is_timed.then(|| self.last_byte + millis(100 * u64::from(self.settings.timeout)))
    }

    fn report_error(&mut self) {
        self.shows_error = self.settings.shows_errors && !self.has(Q::NoErrorMessage);
    }

    fn end_of_frame(&mut self, body: &[u8], io: &mut Io) {
        let settings = self.settings.clone();
        let frame = [settings.start.as_slice(), body, settings.end.bytes()].concat();
        io.hang_if(body.is_empty() && self.has(Q::HangEmpty));
        let header = [settings.address.is_some(), settings.has_points, settings.has_attributes];
        let digits = body.iter().take(2 * header.iter().filter(|&&it| it).count());
        let is_readable =
            !self.has(Q::UpperCaseOnly) || !digits.clone().any(u8::is_ascii_lowercase);
        let address = std::str::from_utf8(&body[..body.len().min(2)])
            .ok()
            .and_then(|it| u8::from_str_radix(it, 16).ok());
        let is_for_all = address == Some(0) && !self.has(Q::NoBroadcast);
        if settings.address.is_some()
            && address.is_some()
            && address != settings.address
            && !is_for_all
            && !self.has(Q::AnyAddress)
        {
            return;
        }
        match settings.parse(&frame) {
            Ok(message) if is_readable => {
                io.hang_if(self.has(Q::HangIndex) && message.data.iter().any(|&code| code < 0x20));
                let before = self.shown.clone();
                self.take(&message, io.now);
                self.same_frames =
                    if self.shown == before { self.same_frames.saturating_add(1) } else { 0 };
                io.hang_if(self.same_frames > 255 && self.has(Q::HangAfterSame));
            }
            _ => self.report_error(),
        }
    }

    pub fn take(&mut self, message: &Message<'_>, now: Duration) {
        let minutes = u64::from(self.settings.blank_after);
        self.blanks_at = (minutes > 0).then(|| now + Duration::from_secs(60 * minutes));
        self.shows_error = false;
        if !message.data.is_empty() || self.has(Q::EmptyFrameBlanks) {
            self.shown = self.digits(message);
            self.is_blank = false;
        }
        if let Some(attributes) = message.attributes {
            let percent = attributes.brightness();
            self.brightness = if self.has(Q::BrightnessReversed) { 125 - percent } else { percent };
            self.blinks = attributes.blink() && !self.has(Q::NeverBlinks);
            // Bit 6 at 0 is "no change": only new data lights the digits again.
            self.is_blank &= !self.has(Q::Relights);
            self.is_blank |= attributes.blank() && !self.has(Q::NeverBlanks);
        }
    }

    fn digits(&self, message: &Message<'_>) -> String {
        let width = usize::from(self.settings.digits);
        let mut points = message.points.unwrap_or(0);
        let misread = |&code: &u8| match code {
            b',' if self.has(Q::CommaIsBlank) => b' ',
            _ if self.has(Q::MasksHighCodes) => code & 0x7F,
            _ => code,
        };
        let mut data: Vec<_> = message.data.iter().map(misread).collect();
        if self.has(Q::DropsLastCharacter) {
            data.truncate(data.trim_ascii_end().len().min(width).saturating_sub(1));
        } else if self.has(Q::RightJustifies) {
            data.splice(..0, vec![b' '; width.saturating_sub(data.len())]);
        } else if self.has(Q::KeepsTail) {
            data.drain(..data.len().saturating_sub(width));
        } else if self.has(Q::PointsReversed) {
            points = points.reverse_bits() >> (8 - width.min(8));
        }
        let mut settings = self.settings.clone();
        settings.suppresses_zeros &= !(data.contains(&b',') && self.has(Q::CommaKeepsZeros));
        let shown = settings.digits_for(&data, points).to_string();
        match shown.split_once('-') {
            Some((blanks, rest)) if self.has(Q::MinusStays) => format!("-{blanks}{rest}"),
            _ if self.has(Q::BlanksAllZeros) && shown.trim() == "0" => shown.replace('0', " "),
            _ => shown,
        }
    }
}

impl Model for Display {
    fn receive(&mut self, byte: u8, io: &mut Io) {
        self.last_byte = io.now;
        let Nd48 { start, end, data_len, .. } = self.settings;
        if start == Some(byte) && (self.received.is_none() || !self.has(Q::NoRestart)) {
            self.received = Some(Vec::new());
            return;
        } else if self.received.is_none() && start.is_some() && !self.has(Q::NeedsNoStart) {
            return;
        }
        let mut body = self.received.take().unwrap_or_default();
        io.hang_if(
            body.len() > 400 + usize::from(self.settings.ignored_before)
                && self.has(Q::HangOverrun),
        );
        // An overlong frame keeps its start and its latest bytes, so that its end is still seen.
        if body.len() == MAX_FRAME_LEN {
            body.remove(MAX_FRAME_LEN - 2);
        }
        body.push(byte);
        let full_len =
            data_len.map(|len| super::frame(&self.settings, [0; 3], &vec![0; len.into()]).len());
        let is_full = self.has(Q::NeedsNoEnd)
            && full_len == Some(start.as_slice().len() + body.len() + end.bytes().len());
        match body.strip_suffix(end.bytes()) {
            Some(whole) => self.end_of_frame(whole, io),
            None if is_full => self.end_of_frame(&body, io),
            None => self.received = Some(body),
        }
    }

    fn stimulate(&mut self, _words: &[&str], _io: &mut Io) -> Option<()> {
        None
    }

    fn state(&self) -> State {
        state([
            (
                "display",
                if self.is_blank {
                    self.settings.blank_digits().to_string()
                } else {
                    self.shown.clone()
                },
            ),
            ("blink", on_off(self.blinks)),
            ("brightness", self.brightness.to_string()),
            ("error", on_off(self.shows_error)),
        ])
    }

    fn alarm(&self) -> Option<Duration> {
        self.timeout_at().into_iter().chain(self.blanks_at).min()
    }

    fn wake(&mut self, io: &mut Io) {
        if self.blanks_at.take_if(|due| *due <= io.now).is_some() {
            self.is_blank = !self.has(Q::NeverBlanks);
        } else {
            self.received = None;
            self.report_error();
        }
    }
}
