//! The panel's commands and inputs for generated sequences, and what the manual requires after each.

use linetap_parsers::Codec;
use linetap_parsers::st400::{
    Area, Bitmap, COLUMNS, LEDS, Message, ROWS, St400, Table, WheelSetup,
};

use super::cases::{JOG, OFF, SHUTTLE, acked, keys};
use super::inputs::Inputs;
use super::lcd::Lcd;
use crate::emulator::{State, on_off};
use crate::message::words::compose_line;
use crate::message::{encode, list};
use crate::sequence::{Call, Command, Kind, Oracle, Script, Sequenced, masked_style};
use crate::session::{Check, CheckError, Options, Session};

const ALL_LEDS: u64 = (1 << LEDS) - 1;
const MAX_TEXT_LEN: usize = 248;
// Where a text ends.
const INSIDE: i32 = 0;
const AT_THE_EDGE: i32 = 1;
const OFF_THE_BOTTOM: i32 = 3;

const SCREENS: [(&str, &[&str]); 2] = [
    (
        "From the top, the LCD reads: NORMAL, WIDE, HIGH and LARGE in those sizes; the same four white on \
         black; \"plain again\" black on white; a wide WRAPPED that breaks after WRAP; and \"cut\" at the end of \
         the bottom row. Nothing else is on it, and only the LEDs 1, 8, 9, 32, 33 and 34 are lit",
        &[
            "text row=0 column=0 text=NORMAL",
            "text row=0 column=8 size=wide text=WIDE",
            "text row=0 column=18 size=high text=HIGH",
            "text row=0 column=24 size=large text=LARGE",
            "text row=4 column=0 highlight=true text=NORMAL",
            "text row=4 column=8 highlight=true size=wide text=WIDE",
            "text row=4 column=18 highlight=true size=high text=HIGH",
            "text row=4 column=24 highlight=true size=large text=LARGE",
            "text row=8 column=0 text=\"plain again\"",
            "text row=10 column=32 size=wide text=WRAPPED",
            "text row=29 column=37 text=cutOFF",
            "leds lit=1,8,9,32-34",
        ],
    ),
    (
        "The LCD shows two tables side by side, each of 2 by 2 cells: the left with double lines and the \
         right with single ones. Only the top left cell of each holds text: L and R. Below them, \
         \"drawn while off\" stands above \"ab  ef\". Nothing else is on it, and no LED is lit",
        &[
            "text row=1 column=1 highlight=true text=XXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXXX",
            "table x=0 y=0 widths=9,8 heights=2,2 border=double intersections=double",
            "table x=20 y=0 widths=8,9 heights=2,2",
            "text row=1 column=1 text=L",
            "text row=1 column=21 text=R",
            "display-off",
            "text row=9 column=0 text=\"drawn while off\"",
            "display-on",
            "text row=10 column=0 text=abcdef",
            "clear-area x=2 y=10 rows=1 columns=2",
            "leds",
        ],
    ),
];

impl Sequenced for St400 {
    fn commands(&self) -> Vec<Command> {
        let command = |name| Command::new(Kind::Command, name);
        let placed = |name| command(name).number("row", 0..=29).number("column", 0..=39);
        let boxed = |name| placed(name).number("rows", 1..=29).number("columns", 1..=39);
        let styled = |it: Command| it.feature("size", 4).feature("highlight", 2);
        let mut commands = vec![
            Command::new(Kind::Query, "key-query"),
            Command::new(Kind::Query, "tbar-query"),
            command("wheel-query"),
            command("wheel-mode")
                .feature("mode", 3)
                .number("divide", 1..=96)
                .number("min", -127..=0)
                .number("max", 0..=127)
                .setting_mode(),
            command("leds").feature("pattern", 5).number("led", 1..=34),
            command("display-off"),
            styled(placed("text").number("length", 1..=40)).feature("end", 4),
            boxed("table")
                .number("width", 0..=38)
                .number("height", 0..=28)
                .feature("border", 2)
                .feature("inner", 2),
            command("display-on"),
            boxed("clear-area"),
            styled(placed("clear-row")),
            command("blank"),
            styled(
                Command::new(Kind::Extreme, "long-text").number("length", 1..=MAX_TEXT_LEN as i32),
            ),
            Command::new(Kind::Damaged, "damaged").feature("command", 4).number("bit", 0..=7),
            Command::new(Kind::PowerCycle, "power-cycle"),
            Command::new(Kind::Screen, "screen").number("number", 0..=SCREENS.len() as i32 - 1),
        ];
        commands.extend(Inputs::commands());
        commands
    }

    fn oracle(&self, _options: &Options) -> Box<dyn Oracle> {
        Box::new(Panel {
            codec: self.clone(),
            lcd: Lcd::for_judging(),
            is_on: None,
            leds: None,
            wheel: None,
            clears_with_highlight: true,
            inputs: None,
        })
    }
}

#[derive(Clone)]
pub(super) struct Panel {
    codec: St400,
    lcd: Lcd,
    is_on: Option<bool>,
    leds: Option<u64>,
    pub wheel: Option<WheelSetup>,
    /// Which of its two forms clears a row.
    clears_with_highlight: bool,
    /// Only where the observer works them, and no one else does.
    pub inputs: Option<Inputs>,
}

impl Oracle for Panel {
    fn calibrate(
        &mut self,
        s: &mut Session<'_>,
        commands: &[Command],
        _is_observed: bool,
    ) -> Check {
        if commands.iter().any(|it| it.name == "clear-row") {
            let long_form = Message::ClearRow { row: 0, column: 0, size: 0, highlight: Some(0) };
            match acked(s, &self.codec, long_form) {
                Err(CheckError::Fail { .. }) => self.clears_with_highlight = false,
                other => other?,
            }
        }
        if commands.iter().any(|it| it.kind == Kind::Input) {
            acked(
                s,
                &self.codec,
                Message::WheelMode(WheelSetup { divide: 1, min: -16, max: 16, mode: JOG }),
            )?;
            self.inputs = Some(Inputs::at_rest(s, |s| keys(s, &self.codec))?);
        }
        Ok(())
    }

    fn rest(&mut self, script: &mut Script) {
        let wheel_off = Message::WheelMode(WheelSetup { divide: 1, min: -16, max: 16, mode: OFF });
        for message in [Message::DisplayOn, Message::Blank, Message::Leds(Bitmap(0)), wheel_off] {
            self.command(message, script);
        }
    }

    fn prepare(&mut self, call: &Call, script: &mut Script) {
        let row = call.byte("row");
        match call.name {
            "display-on" => self.command(Message::DisplayOff, script),
            "blank" => self.fill_rows(call.rng().u8(..ROWS), 2, call, script),
            "text" | "clear-row" => self.fill_rows(row.saturating_sub(1), 3, call, script),
            "table" | "clear-area" => {
                // The rows at its top and bottom edge, inside and outside.
                let last = if call.name == "table" {
                    row + call.byte("height") + 1
                } else {
                    row + call.byte("rows") - 1
                };
                self.fill_rows(row.saturating_sub(1), 3, call, script);
                self.fill_rows(last.min(ROWS - 1), 2, call, script);
            }
            _ => {}
        }
    }

    fn play(&mut self, call: &Call, script: &mut Script) {
        let (row, column) = (call.byte("row"), call.byte("column"));
        let message = match call.name {
            "key-query" => return self.key_query(script),
            "tbar-query" => return self.tbar_query(script),
            "wheel-query" => return self.wheel_query(script),
            "text" | "long-text" => return self.text(call, script),
            "table" => return self.table(call, script),
            "damaged" => return self.damaged(call, script),
            "power-cycle" => return self.power_cycle(script),
            "screen" => return self.screen(SCREENS[call.get("number") as usize], script),
            "leds" => Message::Leds(Bitmap(leds(call))),
            "wheel-mode" => Message::WheelMode(WheelSetup {
                divide: call.byte("divide"),
                min: call.get("min") as i8,
                max: call.get("max") as i8,
                mode: call.byte("mode"),
            }),
            "blank" => Message::Blank,
            "display-on" => Message::DisplayOn,
            "display-off" => Message::DisplayOff,
            "clear-row" => {
                let highlight = self.clears_with_highlight.then(|| call.byte("highlight"));
                Message::ClearRow { row, column, size: call.byte("size"), highlight }
            }
            // The manual does not say what an area does that leaves the screen.
            "clear-area" => Message::ClearArea(Area {
                rows: call.byte("rows").min(ROWS - row),
                columns: call.byte("columns").min(COLUMNS - column),
                x: column,
                y: row,
            }),
            _ => return self.work_input(call, script),
        };
        self.command(message, script);
    }

    fn reveal(&mut self, script: &mut Script) {
        if script.is_observed && self.is_on != Some(true) {
            script.exchange(&self.frame(&Message::DisplayOn), "ack");
            self.is_on = Some(true);
        }
    }

    fn look(&mut self, script: &mut Script) {
        let mut state = State::new();
        if self.is_on == Some(true) {
            self.lcd.describe(&mut state);
            for row in 0..ROWS {
                let key = format!("style.{row:02}");
                state.insert(
                    key.clone(),
                    masked_style(&state[&format!("row.{row:02}")], &state[&key]),
                );
            }
        }
        state.extend(self.is_on.map(|is_on| ("lcd".into(), on_off(is_on))));
        state.extend(self.leds.map(|leds| ("leds".into(), list(Bitmap(leds).numbers()))));
        script.see(state);
    }
}

fn leds(call: &Call) -> u64 {
    let one = 1 << (call.get("led") - 1);
    [one, ALL_LEDS ^ one, call.rng().u64(..) & ALL_LEDS, ALL_LEDS, 0][call.get("pattern") as usize]
}

/// Printable characters. A blank stands only in plain text, where it is clear how it looks.
fn characters(call: &Call, len: usize) -> Vec<u8> {
    let lowest = if call.has("size") || call.has("highlight") { b'!' } else { b' ' };
    let mut rng = call.rng();
    (0..len).map(|_| rng.u8(lowest..=b'~')).collect()
}

fn basis(message: &Message<'_>) -> (&'static str, &'static str) {
    let statement = match *message {
        Message::Leds(_) => {
            return (
                "5c",
                "L is acknowledged, lights the LED of each set bit and turns the others off",
            );
        }
        Message::WheelMode(_) => {
            "M is acknowledged for any divide, limits and mode in their ranges"
        }
        Message::Blank => "B is acknowledged, and clears the whole display",
        Message::DisplayOn => "N is acknowledged, and turns the display on",
        Message::DisplayOff => "F is acknowledged, and turns the display off",
        Message::ClearRow { .. } => {
            "D with no text is acknowledged, and clears that row whatever the column"
        }
        Message::ClearArea(_) => "P is acknowledged, and clears just that box",
        Message::Table(_) => {
            "I is acknowledged, draws the table in its styles, clears its inside and leaves the rest"
        }
        Message::Text { column, size, text, .. }
            if usize::from(column) + (text.len() << (size & 1)) > COLUMNS.into() =>
        {
            "Text of up to 248 bytes wraps to column 0 of the next line, and is cut at the bottom"
        }
        _ => {
            "D is acknowledged, and shows its text at its row and column, in its size and highlight"
        }
    };
    ("5b", statement)
}

impl Panel {
    fn frame(&self, message: &Message<'_>) -> Vec<u8> {
        encode(&self.codec, message).unwrap_or_default()
    }

    pub fn command(&mut self, message: Message<'_>, script: &mut Script) {
        let (section, statement) = basis(&message);
        script.cite(section, statement);
        script.exchange(&self.frame(&message), "ack");
        match message {
            Message::Leds(Bitmap(leds)) => self.leds = Some(leds),
            Message::WheelMode(setup) => self.wheel = Some(setup),
            Message::DisplayOn | Message::DisplayOff => {
                self.is_on = Some(message == Message::DisplayOn)
            }
            _ => self.lcd.apply(&message),
        }
    }

    fn fill_rows(&mut self, row: u8, rows: u8, call: &Call, script: &mut Script) {
        let text = vec![b'a' + (call.salt % 26) as u8; usize::from(rows.min(ROWS - row) * COLUMNS)];
        let highlight = u8::from(call.salt.is_multiple_of(3));
        self.command(Message::Text { row, column: 0, size: 0, highlight, text: &text }, script);
    }

    fn text(&mut self, call: &Call, script: &mut Script) {
        let size = call.byte("size");
        let (high, wide) = (size >> 1, size & 1);
        // The manual has double-size text start at even places.
        let mut row = call.byte("row") & !high;
        let column = call.byte("column") & !wide;
        let (len, room) = (call.get("length") as usize, usize::from((COLUMNS - column) >> wide));
        let len = match call.get("end") {
            _ if call.name == "long-text" => len,
            INSIDE => len.min(room),
            AT_THE_EDGE => room,
            _ => room + len,
        };
        if call.get("end") == OFF_THE_BOTTOM {
            row = ROWS - 1 - high;
        }
        let text = &characters(call, len);
        self.command(
            Message::Text { row, column, size, highlight: call.byte("highlight"), text },
            script,
        );
    }

    fn table(&mut self, call: &Call, script: &mut Script) {
        let mut rng = call.rng();
        let mut side = |start: u8, screen: u8, count: u8, first: u8| {
            let start = start.min(screen - 2);
            let count = count.min(screen - start - 1);
            let mut room = screen - start - count - 1;
            let sizes = (0..count).map(|index| {
                let size = if index == 0 { first } else { rng.u8(..5) }.min(room);
                room -= size;
                size
            });
            (start, Vec::from_iter(sizes))
        };
        let (x, widths) =
            side(call.byte("column"), COLUMNS, call.byte("columns"), call.byte("width"));
        let (y, heights) = side(call.byte("row"), ROWS, call.byte("rows"), call.byte("height"));
        let (border, intersections) = (call.byte("border"), call.byte("inner"));
        self.command(
            Message::Table(Table {
                border,
                intersections,
                x,
                y,
                widths: &widths,
                heights: &heights,
            }),
            script,
        );
    }

    fn damaged(&mut self, call: &Call, script: &mut Script) {
        let text = Message::Text { row: 2, column: 4, size: 3, highlight: 1, text: b"BAD" };
        let messages = [Message::Blank, Message::DisplayOff, Message::Leds(Bitmap(0x55)), text];
        let mut frame = self.frame(&messages[call.get("command") as usize]);
        let checksum = frame.pop().unwrap_or_default() ^ 1 << call.get("bit");
        // A receiver that looks for a frame inside a bad one would start afresh at an STX.
        frame.push(if checksum == super::STX { 0xFD } else { checksum });
        script.cite("5b", "A command with a bad checksum is not acknowledged, and has no effect");
        script.send_and(&frame, "refused 130ms");
    }

    fn power_cycle(&mut self, script: &mut Script) {
        script.cite("4", "The panel starts with a blank LCD and no LED lit, and takes commands");
        script.line("do power-cycle\nalive");
        self.lcd.apply(&Message::Blank);
        self.leds = Some(0);
        self.is_on = None;
        self.wheel = None;
    }

    fn screen(&mut self, (caption, lines): (&'static str, &[&str]), script: &mut Script) {
        self.command(Message::Blank, script);
        for frame in
            lines.iter().flat_map(|line| compose_line(&self.codec, line)).collect::<Vec<_>>()
        {
            self.codec
                .clone()
                .parse(&frame)
                .into_iter()
                .for_each(|message| self.command(message, script));
        }
        script.cite(
            "5b",
            "Text, tables and clearing work in every size and style, and do not disturb each other",
        );
        self.look(script);
        script.caption(caption);
    }

    pub fn key_query(&self, script: &mut Script) {
        script.cite("5b", "S is answered with the keys that are down");
        let pressed =
            self.inputs.as_ref().map(|it| format!(" pressed={}", it.pressed())).unwrap_or_default();
        script.exchange(&self.frame(&Message::KeyQuery), &format!("key-status{pressed}"));
    }

    pub fn tbar_query(&self, script: &mut Script) {
        script.cite("5b", "T is answered with the T-bar's position, from 0 to 64");
        let position =
            self.inputs.as_ref().and_then(|it| it.tbar).map_or("0..64".into(), |it| it.to_string());
        script.line("forget");
        script.exchange(
            &self.frame(&Message::TbarQuery),
            &format!("tbar-position position={position}"),
        );
    }

    pub fn wheel_query(&self, script: &mut Script) {
        let position = match self.wheel.filter(|it| it.mode != OFF) {
            // A wheel that is off may give a position, a refusal or nothing.
            None => return script.send_and(&self.frame(&Message::WheelQuery), "refused 30ms"),
            Some(WheelSetup { mode: SHUTTLE, .. }) if self.inputs.is_some() => "0".into(),
            Some(WheelSetup { min, max, .. }) => format!("{min}..{max}"),
        };
        self.expect_wheel_at(&position, script);
    }

    pub fn expect_wheel_at(&self, position: &str, script: &mut Script) {
        script.cite("2a", "W is answered with the wheel's position, which is within the limits and counts from where shuttle mode was set");
        script.line("forget");
        script.exchange(
            &self.frame(&Message::WheelQuery),
            &format!("wheel-position position={position}"),
        );
    }
}
