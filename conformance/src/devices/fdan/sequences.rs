//! The sign's packets for generated sequences, and what the manual requires after each.

use fastrand::Rng;
use linetap_parsers::Codec;
use linetap_parsers::fdan::{Fdan, Message};

use super::sign::Sign;
use super::{AUX, CLEAR_WRITE, FLASH_OFF, FLASH_ON, INQUIRY, SOT, WRITE, packet, record};
use crate::message::words::compose_line;
use crate::sequence::{Call, Command, Kind, Oracle, Script, Sequenced, masked_style};
use crate::session::{ANY, Options};

// Which characters have a style, if any do.
const SOME: i32 = 1;
const ALL: i32 = 2;
// Where a text lies.
const INSIDE: i32 = 0;
const TO_THE_EDGE: i32 = 1;
const PAST_THE_EDGE: i32 = 2;
const ACROSS_BOARDS: i32 = 3;

/// Until this firmware, flashing had a bug that the manual does not describe.
const FLASH_MENDED: u16 = 31;

impl Sequenced for Fdan {
    fn commands(&self) -> Vec<Command> {
        let (first, last) = self.positions().into_inner();
        let placed = |kind, name| {
            let command = Command::new(kind, name)
                .number("channel", 1..=8)
                .number("line", 1..=self.lines().into());
            command.number("position", first.into()..=last.into()).number("length", 1..=20)
        };
        let writing = |name| {
            let flashes = if self.firmware >= FLASH_MENDED { 3 } else { 1 };
            let styled = placed(Kind::Command, name)
                .feature("bold", 3)
                .feature("flash", flashes)
                .feature("place", 5);
            styled.option("more-records", true).option("aux", self.has_aux()).option("sync", true)
        };
        let others = |it: Command| it.only_with(self.address != 0, "an address other than 00");
        vec![
            Command::new(Kind::Query, "inquiry").option("sync", true),
            writing("write"),
            writing("clear-write"),
            placed(Kind::Command, "broadcast").option("clear", true).option("aux", self.has_aux()),
            Command::new(Kind::Extreme, "long-text").number("length", 1..=300),
            Command::new(Kind::Extreme, "many-records").number("records", 1..=40),
            Command::new(Kind::Extreme, "character").number("code", 0x20..=0xAF),
            Command::new(Kind::Extreme, "long-sync").number("sync", 1..=130),
            Command::new(Kind::Extreme, "aux")
                .number("byte", 0..=255)
                .only_with(self.has_aux(), "firmware=0.01 or later"),
            others(Command::new(Kind::ForeignQuery, "other-inquiry").number("bit", 0..=7)),
            others(
                placed(Kind::ForeignCommand, "other-write")
                    .number("bit", 0..=7)
                    .option("clear", true)
                    .option("aux", self.has_aux())
                    .feature("bold", 3),
            ),
            placed(Kind::Damaged, "bad-text").option("bold", true),
            Command::new(Kind::PowerCycle, "power-cycle"),
            Command::new(Kind::Screen, "screen").number("number", 0..=0),
        ]
    }

    fn oracle(&self, options: &Options) -> Box<dyn Oracle> {
        Box::new(Board {
            settings: self.clone(),
            sign: Sign::for_judging(self.clone()),
            neighbours: options.neighbours.clone(),
        })
    }
}

#[derive(Clone)]
struct Board {
    settings: Fdan,
    sign: Sign,
    neighbours: Vec<u8>,
}

impl Oracle for Board {
    fn rest(&mut self, script: &mut Script) {
        script.cite("Byte definitions", "Command 06 clears the screen before it writes");
        self.send_own(CLEAR_WRITE, &record(1, 1, self.first(), b" "), 0, script);
    }

    fn prepare(&mut self, call: &Call, script: &mut Script) {
        if !call.has("channel") {
            return;
        }
        // The line to be written and another, so that too much and too little clearing both show.
        let text = vec![b'a' + (call.salt % 26) as u8; self.settings.positions().count()];
        let mut rng = call.rng();
        let other = record(rng.u8(1..=8), rng.u8(1..=self.settings.lines()), self.first(), &text);
        script.cite(
            "Protocol",
            "A record's text is shown on its channel and line, from its position",
        );
        self.send_own(
            WRITE,
            &[record(call.byte("channel"), call.byte("line"), self.first(), &text), other].concat(),
            0,
            script,
        );
    }

    fn play(&mut self, call: &Call, script: &mut Script) {
        let rng = &mut call.rng();
        let command =
            if call.name == "clear-write" || call.has("clear") { CLEAR_WRITE } else { WRITE };
        let sync = if call.name == "long-sync" {
            call.get("sync") as usize
        } else {
            usize::from(call.has("sync")) * rng.usize(1..=6)
        };
        let top_left = |text: &[u8]| record(1, 1, self.first(), text);
        script.cite("Protocol", "A packet is acknowledged, and each record changes only the positions that its text takes");
        let body = match call.name {
            "inquiry" | "long-sync" => {
                script.cite(
                    "Byte definitions",
                    "An inquiry is acknowledged after any number of SOT bytes, and changes nothing",
                );
                return self.send_own(INQUIRY, &[], sync, script);
            }
            "other-inquiry" | "other-write" => return self.send_to_another(call, command, script),
            "broadcast" => {
                let mut body = self.body(call, rng);
                // Only an observer can tell whether a later record is shown.
                if script.is_observed && rng.bool() {
                    body.extend(self.short_record(rng));
                }
                return self.broadcast(command, &body, script);
            }
            "bad-text" => return self.bad_text(call, script),
            "power-cycle" => return self.power_cycle(script),
            "screen" => return self.screen(script),
            "long-text" => {
                top_left(&Vec::from_iter((0..call.get("length")).map(|_| self.character(rng))))
            }
            "character" if self.settings.bold_quotes().contains(&call.byte("code")) => return,
            "character" => top_left(&[call.byte("code"), b'x']),
            "aux" => [aux(call.byte("byte")), top_left(b"AUX")].concat(),
            "many-records" => {
                (0..call.get("records")).flat_map(|_| self.short_record(rng)).collect()
            }
            _ => self.body(call, rng),
        };
        cite_features(call, script);
        self.send_own(command, &body, sync, script);
    }

    fn look(&mut self, script: &mut Script) {
        let mut state = self.sign.describe();
        // The IBM set has a glyph for 7F, and Unicode's tables of it do not.
        state.values_mut().for_each(|value| *value = value.replace('⌂', &ANY.to_string()));
        for (key, text) in state.clone().iter().filter(|(key, _)| key.starts_with("text")) {
            state
                .entry(key.replace("text", "style"))
                .and_modify(|style| *style = masked_style(text, style));
        }
        script.see(state.into_iter().filter(|(key, value)| key != "aux" || !value.is_empty()));
    }
}

fn aux(byte: u8) -> Vec<u8> {
    [&[AUX], format!("{byte:02X}").as_bytes()].concat()
}

/// The statement that is likeliest to be the broken one. Shrinking turns the other features off.
fn cite_features(call: &Call, script: &mut Script) {
    if call.has("flash") {
        script.cite(
            "Byte definitions",
            "The characters between the flash quotes flash, bold or not, and no others",
        );
    } else if call.has("bold") {
        script.cite("Protocol", "A bold quote makes the next character two positions wide, also across boards and from position 0");
    } else if call.has("aux") || call.name == "aux" {
        script.cite(
            "Byte definitions",
            "The AUX byte is written to the auxiliary port, and the packet's text is shown",
        );
    } else if call.name == "clear-write" {
        script.cite(
            "Byte definitions",
            "Command 06 is acknowledged, and clears the whole screen before it writes",
        );
    }
}

impl Board {
    fn first(&self) -> u8 {
        *self.settings.positions().start()
    }

    /// Never a blank, whose style could not be seen.
    fn character(&self, rng: &mut Rng) -> u8 {
        let code = rng.u8(b'!'..=0xAF);
        if code == 0x7F || self.settings.bold_quotes().contains(&code) { b'#' } else { code }
    }

    fn short_record(&self, rng: &mut Rng) -> Vec<u8> {
        let text = [self.character(rng), b' ', self.character(rng)];
        let position = rng.u8(self.first()..=*self.settings.positions().end() - 2);
        record(rng.u8(1..=8), rng.u8(1..=self.settings.lines()), position, &text)
    }

    fn body(&self, call: &Call, rng: &mut Rng) -> Vec<u8> {
        let mut body = if call.has("aux") { aux(rng.u8(..)) } else { Vec::new() };
        let more = |rng: &mut Rng| {
            if call.has("more-records") { self.short_record(rng) } else { Vec::new() }
        };
        body.extend([more(rng), self.styled_record(call, rng), more(rng)].concat());
        body
    }

    fn styled_record(&self, call: &Call, rng: &mut Rng) -> Vec<u8> {
        let (first, last) = self.settings.positions().into_inner();
        let (place, len) = (call.get("place"), call.byte("length"));
        let position = match place {
            INSIDE | TO_THE_EDGE | PAST_THE_EDGE => call.byte("position"),
            ACROSS_BOARDS => first + self.settings.board_width() - 1,
            _ => {
                if first == 1 {
                    0
                } else {
                    first
                }
            }
        };
        let room = last + 1 - position;
        let width = match place {
            TO_THE_EDGE => room,
            PAST_THE_EDGE => room + len,
            INSIDE => len.min(room),
            _ => (len + 2).min(room),
        };
        let (mut text, mut taken, mut is_flashing) = (Vec::new(), 0, false);
        while taken < width {
            let mut has = |style| {
                call.get(style) == ALL || call.get(style) == SOME && (taken == 0 || rng.bool())
            };
            let (is_bold, flashes) = (has("bold"), has("flash"));
            if std::mem::replace(&mut is_flashing, flashes) != flashes {
                text.push(if flashes { FLASH_ON } else { FLASH_OFF });
            }
            text.extend(is_bold.then_some(self.settings.bold_quotes()[0]));
            text.push(self.character(rng));
            taken += 1 + u8::from(is_bold);
        }
        // The manual does not say whether the end of a record ends flashing.
        text.extend(is_flashing.then_some(FLASH_OFF));
        record(call.byte("channel"), call.byte("line"), position, &text)
    }

    fn apply(&mut self, frame: &[u8]) {
        let Ok(Message::Packet(packet)) = self.settings.parse(frame) else { return };
        self.sign.apply(&packet);
        // It does not say where text goes that starts past the end of its line, so it may be on the next.
        for record in packet.records.iter() {
            let widths = Vec::from_iter(
                self.settings.cells(record.text).map(|cell| 1 + usize::from(cell.bold)),
            );
            let last_start =
                usize::from(record.position) + widths.iter().rev().skip(1).sum::<usize>();
            if last_start > usize::from(*self.settings.positions().end()) {
                self.sign.doubt_from(record.channel, record.line + 1);
            }
        }
    }

    fn send_own(&mut self, command: u8, body: &[u8], sync: usize, script: &mut Script) {
        let frame = [vec![SOT; sync], packet(self.settings.address, command, body)].concat();
        match self.settings.address {
            0 => unanswered(&frame, script),
            _ => script.exchange(&frame, "ack"),
        }
        self.apply(&frame);
    }

    fn broadcast(&mut self, command: u8, body: &[u8], script: &mut Script) {
        if self.neighbours.is_empty() {
            script.cite(
                "Protocol",
                "A packet for address 00 is shown by every board, and gets no reply",
            );
            let frame = packet(0, command, body);
            unanswered(&frame, script);
            self.apply(&frame);
        }
    }

    fn send_to_another(&mut self, call: &Call, command: u8, script: &mut Script) {
        let address = self.settings.address ^ 1 << call.get("bit");
        if address != 0 && !self.neighbours.contains(&address) {
            script
                .cite("Protocol", "A packet for another board gets no reply, and changes nothing");
            script.send(&match call.name {
                "other-write" => packet(address, command, &self.body(call, &mut call.rng())),
                _ => packet(address, INQUIRY, &[]),
            });
        }
    }

    fn bad_text(&mut self, call: &Call, script: &mut Script) {
        let bold = call.has("bold").then_some(self.settings.bold_quotes()[0]);
        let text = [b"x", bold.as_slice(), &[0xB0]].concat();
        let (channel, line) = (call.byte("channel"), call.byte("line"));
        let frame =
            packet(self.settings.address, WRITE, &record(channel, line, self.first(), &text));
        script.cite(
            "Byte definitions",
            "An invalid text byte gets NACK3, and the next packet is taken as usual",
        );
        match self.settings.address {
            0 => unanswered(&frame, script),
            _ => script.exchange(&frame, "nack code=3"),
        }
        // What came before the bad byte may have been drawn.
        self.sign.doubt_from(channel, line);
    }

    fn power_cycle(&mut self, script: &mut Script) {
        script.cite(
            "Dipswitches",
            "A reset clears the screen with sw6 on, and keeps it with sw6 off",
        );
        script.line(if self.settings.address == 0 {
            "do power-cycle"
        } else {
            "do power-cycle\nalive"
        });
        self.sign = self.sign.after_reset();
    }

    fn screen(&mut self, script: &mut Script) {
        let (flash, caption) = match self.settings.firmware >= FLASH_MENDED {
            true => (
                "flash=2-3",
                "Line 1 of channel 1 reads aBCd from its left edge. B and C flash, only C is bold, and all else is dark",
            ),
            false => (
                "",
                "Line 1 of channel 1 reads aBCd from its left edge. Only C is bold, and all else is dark",
            ),
        };
        script.cite(
            "Byte definitions",
            "Bold and flash work alone and together, and neither carries over to later text",
        );
        for line in [
            "write text=WW bold=1-2 channel=2 text=GONE",
            &format!("clear-write text=XBCY bold=3 {flash}"),
            "write text=a",
        ] {
            self.send_line(line, script);
        }
        self.send_line(&format!("write position={} text=d", self.first() + 4), script);
        self.look(script);
        script.caption(caption);
    }

    fn send_line(&mut self, line: &str, script: &mut Script) {
        if let [_sot, _, _, command, ref body @ .., _eot] =
            compose_line(&self.settings, line).unwrap_or_default()[..]
        {
            self.send_own(command, body, 0, script);
        }
    }
}

/// With no ACK to wait for, the board is given the millisecond a byte that the manual names.
fn unanswered(frame: &[u8], script: &mut Script) {
    script.send_and(frame, &format!("wait {}ms", 15 + frame.len()));
}
