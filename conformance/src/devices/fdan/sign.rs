//! The screen of one control board.

use linetap_parsers::fdan::{Command, Fdan, Packet, TextRecord};

use super::FLASH_OFF;
use super::quirks::Q;
use crate::emulator::{Quirks, State};

const CHANNELS: usize = 8;
const MAX_LINES: usize = 3;
/// With the hidden position 0.
const MAX_POSITIONS: usize = 21;

/// A bold character fills both of its cells.
#[derive(Clone, Copy)]
struct Cell {
    character: char,
    bold: bool,
    flash: bool,
}

type Screen = [[[Cell; MAX_POSITIONS]; MAX_LINES]; CHANNELS];

fn screen_of(character: char) -> Screen {
    [[[Cell { character, bold: false, flash: false }; MAX_POSITIONS]; MAX_LINES]; CHANNELS]
}

#[derive(Clone)]
pub(super) struct Sign {
    settings: Fdan,
    quirks: Quirks,
    screen: Box<Screen>,
    aux: Option<u8>,
}

impl Sign {
    pub fn filled_with(character: char, settings: Fdan, quirks: Quirks) -> Self {
        Self { settings, quirks, screen: Box::new(screen_of(character)), aux: None }
    }

    /// The sign as it comes back from a reset.
    pub fn after_reset(&self) -> Self {
        let mut sign = Self::filled_with(' ', self.settings.clone(), self.quirks);
        if self.settings.clears_on_reset == self.quirks.has(Q::IgnoresSw6) {
            sign.screen.clone_from(&self.screen);
        }
        sign
    }

    pub fn apply(&mut self, packet: &Packet<'_>) {
        let clears = match packet.command {
            Command::Inquiry => self.quirks.has(Q::InquiryClears),
            Command::ClearWrite => !self.quirks.has(Q::NeverClears),
            Command::Write => self.quirks.has(Q::AlwaysClears),
        };
        if clears {
            *self.screen = screen_of(' ');
        }
        self.aux = packet.aux.filter(|_| !self.quirks.has(Q::AuxIgnored)).or(self.aux);
        packet.records.iter().for_each(|record| self.write(&record));
    }

    /// `text.CHANNEL.LINE` is a line from its first visible position. `style.CHANNEL.LINE` has a
    /// letter for each position: `.` plain, `b` bold, `f` flashing, `B` both.
    pub fn describe(&self) -> State {
        let (first, last) = self.settings.positions().into_inner();
        let mut state = State::from([(
            "aux".into(),
            self.aux.map(|aux| format!("{aux:02X}")).unwrap_or_default(),
        )]);
        for (channel, lines) in (1..).zip(self.screen.iter()) {
            for (line, cells) in (1..=self.settings.lines()).zip(lines) {
                let cells = &cells[first.into()..=last.into()];
                let letter = |cell: &Cell| {
                    ['.', 'b', 'f', 'B'][usize::from(cell.bold) + 2 * usize::from(cell.flash)]
                };
                let text: String = cells.iter().map(|cell| cell.character).collect();
                let styles: String = cells.iter().map(letter).collect();
                state.insert(format!("text.{channel}.{line}"), text.trim_end().into());
                state
                    .insert(format!("style.{channel}.{line}"), styles.trim_end_matches('.').into());
            }
        }
        state
    }

    fn write(&mut self, record: &TextRecord<'_>) {
        let [channel, line] =
            [record.channel, record.line].map(|number| usize::from(number).wrapping_sub(1));
        let Some(row) = self.screen.get_mut(channel).and_then(|lines| lines.get_mut(line)) else {
            return;
        };
        let is_kept = |code: &u8| *code != FLASH_OFF || !self.quirks.has(Q::FlashSticks);
        let text: Vec<_> = record.text.iter().copied().filter(is_kept).collect();
        let cells = self.settings.cells(&text).flat_map(|cell| {
            let width = 1 + usize::from(cell.bold && !self.quirks.has(Q::BoldOneCell));
            let shown = Cell {
                character: cell.character.unwrap_or('·'),
                bold: cell.bold,
                flash: cell.flash,
            };
            std::iter::repeat_n(shown, width)
        });
        let start =
            usize::from(record.position) + usize::from(self.quirks.has(Q::PositionFromZero));
        let board_width = usize::from(self.settings.board_width());
        let mut is_right_half = false;
        for ((position, place), cell) in row.iter_mut().enumerate().skip(start).zip(cells) {
            let crosses_border = is_right_half && position > 1 && position % board_width == 1;
            if !(crosses_border && self.quirks.has(Q::BoldStopsAtBorder)) {
                *place = cell;
            }
            is_right_half = cell.bold && !is_right_half;
        }
    }
}
