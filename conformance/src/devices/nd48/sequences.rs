//! The display's frames for generated sequences, and what the document requires after each.

use fastrand::Rng;
use linetap_parsers::nd48::{Attributes, Digit, MAX_DATA_LEN, Nd48};

use super::frame;
use crate::emulator::on_off;
use crate::sequence::{Call, Command, Kind, Oracle, Script, Sequenced};
use crate::session::{ANY, Check, Options, Session};

const BLANK_BIT: u8 = 0x40;
/// Sound, colour and the reserved bit.
const INACTIVE_BITS: u8 = 0xB8;
// What stands before the first digit that counts.
const SOME_ZEROS: i32 = 1;
const ONLY_ZEROS: i32 = 2;
const BLANKS: i32 = 3;

impl Sequenced for Nd48 {
    fn commands(&self) -> Vec<Command> {
        let ways = |is_possible, ways| if is_possible { ways } else { 1 };
        let is_addressed = self.address.is_some();
        let framed = |kind, name| {
            let command = Command::new(kind, name)
                .option("blink", self.has_attributes)
                .feature("dimming", ways(self.has_attributes, 4));
            let command = command
                .option("blank", self.has_attributes)
                .option("inactive-bits", self.has_attributes);
            let command = command
                .option("broadcast", is_addressed)
                .option("lower-case", is_addressed || self.has_points || self.has_attributes);
            command
                .option("odd-ignored-bytes", self.ignored_before > 0 || self.ignored_after > 0)
                .option("after-a-cut-frame", self.start.is_some())
        };
        let data =
            framed(Kind::Command, "data").feature("lead", 4).feature("minus", 2).feature("dot", 3);
        let data = data
            .feature("points", ways(self.has_points, 3))
            .feature("fit", ways(self.data_len.is_none(), 3));
        let extreme = |name| Command::new(Kind::Extreme, name);
        vec![
            data.number("lead-len", 1..=4).number("dot-at", 1..=self.digits.into()),
            framed(Kind::Command, "configuration"),
            extreme("character")
                .number("code", 0x20..=0xFF)
                .number("at", 0..=i32::from(self.digits) - 1),
            extreme("length")
                .number("length", 1..=MAX_DATA_LEN.into())
                .only_with(self.data_len.is_none(), "fc12=none"),
            extreme("point-byte").number("byte", 0..=255).only_with(self.has_points, "fc07=on"),
            extreme("one-point").number("bit", 0..=7).only_with(self.has_points, "fc07=on"),
            extreme("configuration-byte")
                .number("byte", 0..=255)
                .only_with(self.has_attributes, "fc08=on"),
            Command::new(Kind::ForeignCommand, "other-display")
                .number("bit", 0..=7)
                .option("no-data", true)
                .only_with(is_addressed, "an address in fc01"),
            Command::new(Kind::Damaged, "wrong-length")
                .option("longer", true)
                .only_with(self.data_len > Some(1), "an fc12 of 2 or more"),
            Command::new(Kind::Screen, "screen").number("number", 0..=0),
        ]
    }

    fn oracle(&self, options: &Options) -> Box<dyn Oracle> {
        let neighbours = options.neighbours.clone();
        Box::new(Display {
            settings: self.clone(),
            neighbours,
            shown: None,
            is_blank: false,
            attributes: None,
            may_show_error: true,
            relights: true,
        })
    }
}

#[derive(Clone)]
struct Display {
    settings: Nd48,
    neighbours: Vec<u8>,
    shown: Option<String>,
    is_blank: bool,
    attributes: Option<Attributes>,
    may_show_error: bool,
    /// New data ends blanking. The document does not say what does.
    relights: bool,
}

impl Oracle for Display {
    fn calibrate(
        &mut self,
        s: &mut Session<'_>,
        _commands: &[Command],
        _is_observed: bool,
    ) -> Check {
        let data = self.filled(b"8");
        if self.settings.has_attributes && !data.is_empty() {
            for attributes in [BLANK_BIT, 0] {
                s.send(&frame(
                    &self.settings,
                    [self.settings.address.unwrap_or(0), 0, attributes],
                    &data,
                ))?;
            }
            let digits = self.settings.digits_for(&data, 0).to_string();
            self.relights = s
                .look(&format!("The digits show [{digits}]"), &[("display", &digits)])?
                .mismatch
                .is_none();
        }
        if self.relights { Ok(()) } else { s.power_cycle() }
    }

    fn rest(&mut self, script: &mut Script) {
        script.cite("Data frame", "The data is shown from the left");
        self.send(&Call::REVEAL, [0, 0], &self.filled(b"8"), script);
    }

    fn play(&mut self, call: &Call, script: &mut Script) {
        let rng = &mut call.rng();
        let attributes = call.byte("blink") | call.byte("dimming") << 1 | call.byte("blank") << 6;
        let attributes =
            attributes | if call.has("inactive-bits") { rng.u8(..) & INACTIVE_BITS } else { 0 };
        let mut data = self.filled(&[(); 8].map(|()| rng.u8(b'1'..=b'9')));
        let header = match call.name {
            "other-display" | "wrong-length" => return self.send_in_vain(call, data, script),
            "screen" => return self.screen(script),
            "data" => {
                data = self.number(call, rng);
                [
                    [0, 1 << rng.u8(..self.settings.digits.min(8)), rng.u8(..)]
                        [call.get("points") as usize],
                    attributes,
                ]
            }
            "configuration" => {
                data.clear();
                [0, attributes]
            }
            "character" => {
                data.iter_mut()
                    .skip(call.get("at") as usize)
                    .take(1)
                    .for_each(|it| *it = call.byte("code"));
                [0, 0]
            }
            "length" => {
                data = (0..call.get("length")).map(|_| rng.u8(b'1'..=b'9')).collect();
                [0, 0]
            }
            "point-byte" => [call.byte("byte"), 0],
            "one-point" => [1 << call.get("bit"), 0],
            _ => [0, call.byte("byte")],
        };
        cite(call, script);
        self.send(call, header, &data, script);
    }

    fn look(&mut self, script: &mut Script) {
        if self.may_show_error && self.settings.shows_errors {
            return;
        }
        let shown = if self.is_blank {
            Some(self.settings.blank_digits().to_string())
        } else {
            self.shown.clone()
        };
        let mut state = Vec::from_iter(shown.map(|digits| ("display", digits)));
        state.push(("error", on_off(false)));
        if let Some(attributes) = self.attributes.filter(|_| self.shown.is_some() && !self.is_blank)
        {
            state.extend([
                ("blink", on_off(attributes.blink())),
                ("brightness", attributes.brightness().to_string()),
            ]);
        }
        script.see(state);
    }
}

/// The statement that is likeliest to be the broken one. Shrinking turns the other features off.
fn cite(call: &Call, script: &mut Script) {
    let has_any = |names: &[&str]| names.iter().any(|name| call.has(name));
    let (section, statement) = match call.name {
        _ if call.has("broadcast") => {
            ("Broadcast", "Every display with an address also accepts a frame for address 00")
        }
        "configuration" => (
            "Configuration frame",
            "A frame with no data sets the attributes and leaves the digits",
        ),
        _ if has_any(&["lead", "minus"]) => (
            "Programming",
            "Leading zeros follow Fd03, one stays before a point, and a minus sign appears before the first digit",
        ),
        name if name.contains("point") || has_any(&["dot", "points"]) => (
            "Decimal point",
            "A dot or comma joins the digit before it, and each bit of the point byte lights one digit's point",
        ),
        name if name == "configuration-byte"
            || has_any(&["blink", "dimming", "blank", "inactive-bits"]) =>
        {
            (
                "Configuration byte",
                "Bit 0 blinks, bits 2 and 1 dim, bit 6 blanks, and the others do nothing",
            )
        }
        _ => (
            "Data frame",
            "The data of a whole frame is shown from the left and cut to the digits, with codes over 7F as blanks",
        ),
    };
    script.cite(section, statement);
}

impl Display {
    fn filled(&self, characters: &[u8]) -> Vec<u8> {
        let len = self.settings.data_len.unwrap_or(self.settings.digits);
        characters.iter().copied().cycle().take(len.into()).collect()
    }

    fn number(&self, call: &Call, rng: &mut Rng) -> Vec<u8> {
        let digits = self.settings.digits;
        let free_len =
            [digits + u8::from(call.has("dot")), rng.u8(1..=digits), rng.u8(digits..=MAX_DATA_LEN)];
        let len = usize::from(
            self.settings.data_len.unwrap_or(free_len[call.get("fit") as usize].min(MAX_DATA_LEN)),
        );
        let lead_len = match call.get("lead") {
            ONLY_ZEROS => len,
            SOME_ZEROS | BLANKS => (call.get("lead-len") as usize + usize::from(call.has("minus")))
                .min(len.saturating_sub(1)),
            _ => usize::from(call.has("minus")),
        };
        let lead = if call.get("lead") == BLANKS { b' ' } else { b'0' };
        let digit = |at, rng: &mut Rng| {
            if at == lead_len { rng.u8(b'1'..=b'9') } else { b"00123456789"[rng.usize(..11)] }
        };
        let mut data: Vec<_> =
            (0..len).map(|at| if at < lead_len { lead } else { digit(at, rng) }).collect();
        if call.has("minus") && len > 1 {
            data[if lead == b' ' { lead_len - 1 } else { 0 }] = b'-';
        }
        let dot_at = (call.get("dot-at") as usize..len).find(|&at| data[at - 1].is_ascii_digit());
        if let Some(at) = dot_at.filter(|_| call.has("dot")) {
            data[at] = if call.get("dot") == 1 { b'.' } else { b',' };
        }
        data
    }

    /// What the digits must show, unless the document can be read in two ways.
    fn digits(&self, data: &[u8], points: u8) -> Option<String> {
        let digits = self.settings.digits_for(data, points);
        let (width, is_dot) = (digits.as_slice().len(), |code: &u8| b".,".contains(code));
        let sources = [data.iter().any(is_dot), points != 0, self.settings.decimals > 0];
        let is_cut = data.iter().filter(|it| !is_dot(it)).count() > width;
        let is_open = sources.into_iter().filter(|&it| it).count() > 1
            || digits.as_slice().iter().any(|it| it.point && !it.character.is_ascii_digit())
            // Whether the first character that is cut off still has an effect.
            || is_cut && (is_dot(&data[width]) || data[..width].iter().all(|it| b"0- ".contains(it)));
        // The table of glyphs is lost, so only digits, minus and blank have a known look.
        let spell = |it: &Digit| {
            let character =
                if b"0123456789- ".contains(&it.character) { it.character.into() } else { ANY };
            [Some(character), it.point.then_some('.')]
        };
        (!is_open && !data.contains(&0x7F))
            .then(|| digits.as_slice().iter().flat_map(spell).flatten().collect())
    }

    fn is_delimiter(&self, code: &u8) -> bool {
        self.settings.start == Some(*code) || self.settings.end.bytes().contains(code)
    }

    fn send(
        &mut self,
        call: &Call,
        [points, attributes]: [u8; 2],
        data: &[u8],
        script: &mut Script,
    ) {
        let settings = &self.settings;
        let attributes =
            Attributes(if self.relights { attributes } else { attributes & !BLANK_BIT });
        let is_for_all = call.has("broadcast") && self.neighbours.is_empty();
        let mut bytes = frame(
            settings,
            [if is_for_all { 0 } else { settings.address.unwrap_or(0) }, points, attributes.0],
            data,
        );
        let (start, end) =
            (settings.start.as_slice().len(), bytes.len() - settings.end.bytes().len());
        let data_end = end - usize::from(settings.ignored_after);
        let header_end = data_end - data.len() - usize::from(settings.ignored_before);
        if call.has("lower-case") {
            bytes[start..header_end].make_ascii_lowercase();
        }
        let mut rng = call.rng();
        for at in (header_end..data_end - data.len())
            .chain(data_end..end)
            .filter(|_| call.has("odd-ignored-bytes"))
        {
            let code = if rng.bool() { rng.u8(..) } else { b".,-0"[rng.usize(..4)] };
            bytes[at] = if self.is_delimiter(&code) { bytes[at] } else { code };
        }
        if bytes[start..end].iter().any(|it| self.is_delimiter(it)) {
            return;
        } else if call.has("after-a-cut-frame") {
            let cut =
                frame(settings, [settings.address.unwrap_or(0), 0xFF, 0x07], &self.filled(b"-0."));
            script.send(&cut[..rng.usize(1..=cut.len() - settings.end.bytes().len())]);
            self.may_show_error = true;
        }
        script.send_and(&bytes, "wait 5ms");
        self.take(points, attributes, data);
    }

    fn take(&mut self, points: u8, attributes: Attributes, data: &[u8]) {
        if !data.is_empty() {
            self.shown = self.digits(data, points);
            self.may_show_error = false;
        } else if self.is_blank
            || self.settings.has_points && self.shown.as_ref().is_some_and(|it| it.contains('.'))
        {
            // A frame with no data may end blanking or not, and its point byte may count or not.
            self.shown = None;
        }
        self.is_blank = attributes.blank();
        self.attributes = self.settings.has_attributes.then_some(attributes);
    }

    /// A frame that would change the digits and every attribute, if it were taken.
    fn send_in_vain(&mut self, call: &Call, mut data: Vec<u8>, script: &mut Script) {
        let mut address = self.settings.address.unwrap_or(0);
        if call.name == "wrong-length" {
            script.cite(
                "Data frame",
                "A frame whose data is not as long as Fc12 says changes nothing",
            );
            if call.has("longer") { data.push(b'1') } else { _ = data.pop() }
        } else {
            script.cite("Data frame", "A frame for another address changes nothing");
            address ^= 1 << call.get("bit");
            data.truncate(if call.has("no-data") { 0 } else { data.len() });
            if address == 0 || self.neighbours.contains(&address) {
                return;
            }
        }
        let attributes = !self.attributes.unwrap_or_default().0 & 0x07;
        script.send(&frame(&self.settings, [address, 0x03, attributes], &data));
        self.may_show_error = true;
    }

    fn screen(&mut self, script: &mut Script) {
        script.cite(
            "Programming",
            "Zeros, the minus sign and the point are shown as the menu settings say, whatever was shown before",
        );
        self.send(&Call::REVEAL, [0x1F, 0x07], &self.filled(b"8"), script);
        let data = self.filled(if self.settings.decimals == 0 { b"-00.70" } else { b"-00070" });
        self.send(&Call::REVEAL, [0, 0], &data, script);
        self.look(script);
    }
}
