//! The screen of one control board.

use linetap_parsers::fdan::{Command, Fdan, Packet, TextRecord};

use super::FLASH_OFF;
use super::quirks::Q;
use crate::emulator::{Quirks, State};
use crate::session::ANY;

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
    is_right_half: bool,
}

impl Cell {
    const fn plain(character: char) -> Self {
        Self { character, bold: false, flash: false, is_right_half: false }
    }
}

type Screen = [[[Cell; MAX_POSITIONS]; MAX_LINES]; CHANNELS];

fn screen_of(character: char) -> Screen {
    [[[Cell::plain(character); MAX_POSITIONS]; MAX_LINES]; CHANNELS]
}

#[derive(Clone)]
pub(super) struct Sign {
    settings: Fdan,
    quirks: Quirks,
    screen: Box<Screen>,
    aux: Option<u8>,
    /// Where the manual leaves the outcome open, a cell becomes [`ANY`].
    marks_doubts: bool,
}

impl Sign {
    /// One to judge a board by, of which nothing is known yet.
    pub fn for_judging(settings: Fdan) -> Self {
        Self { marks_doubts: true, ..Self::filled_with(ANY, settings, Quirks::default()) }
    }

    /// Leaves a channel open from this line on. Both count from 1.
    pub fn doubt_from(&mut self, channel: u8, line: u8) {
        let lines = self.screen[usize::from(channel) - 1].iter_mut().skip(usize::from(line) - 1);
        lines.for_each(|cells| cells.fill(Cell::plain(ANY)));
    }

    pub fn filled_with(character: char, settings: Fdan, quirks: Quirks) -> Self {
        Self {
            settings,
            quirks,
            screen: Box::new(screen_of(character)),
            aux: None,
            marks_doubts: false,
        }
    }

    /// The sign as it comes back from a reset.
    pub fn after_reset(&self) -> Self {
        let mut sign = Self { screen: Box::new(screen_of(' ')), aux: None, ..self.clone() };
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
        let mask = if clears && self.quirks.has(Q::AuxSevenBits) { 0x7F } else { 0xFF };
        self.aux =
            packet.aux.filter(|_| !self.quirks.has(Q::AuxIgnored)).map(|it| it & mask).or(self.aux);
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
            let character = cell.character.unwrap_or('·');
            let flash =
                cell.flash && !(cell.bold && cell.at > 5 && self.quirks.has(Q::BoldEndsFlash));
            (0..width).map(move |half| Cell {
                character,
                bold: cell.bold,
                flash,
                is_right_half: half == 1,
            })
        });
        let start =
            usize::from(record.position) + usize::from(self.quirks.has(Q::PositionFromZero));
        let board_width = usize::from(self.settings.board_width());
        let mut end = start;
        for (position, cell) in (start..MAX_POSITIONS).zip(cells) {
            let crosses_border = cell.is_right_half && position > 1 && position % board_width == 1;
            if !(crosses_border && self.quirks.has(Q::BoldStopsAtBorder)) {
                if self.marks_doubts && position == start && row[position].is_right_half {
                    row[position - 1] = Cell::plain(ANY);
                }
                row[position] = cell;
            }
            end = position + 1;
        }
        // The other half of a bold character that is half overwritten may stay or go.
        if let Some(next) =
            row.get_mut(end).filter(|it| self.marks_doubts && it.is_right_half && end > start)
        {
            *next = Cell::plain(ANY);
        }
    }
}
