//! The 40 by 30 LCD.

use linetap_parsers::st400::{Area, COLUMNS, Message, ROWS, Table};

use super::quirks::Q;
use crate::emulator::{Quirks, State};
use crate::session::ANY;

const WIDTH: usize = COLUMNS as usize;
const HEIGHT: usize = ROWS as usize;

/// A character of double size fills each of its cells.
#[derive(Clone, Copy, PartialEq)]
struct Cell {
    character: char,
    size: u8,
    highlight: bool,
}

const fn plain(character: char) -> Cell {
    Cell { character, size: 0, highlight: false }
}

#[derive(Clone)]
pub(super) struct Lcd {
    cells: Box<[[Cell; WIDTH]; HEIGHT]>,
    quirks: Quirks,
    /// Where the manual leaves the outcome open, a cell becomes [`ANY`].
    marks_doubts: bool,
    has_highlighted: bool,
}

impl Lcd {
    /// One to judge a panel by, of which nothing is known yet.
    pub fn for_judging() -> Self {
        Self { marks_doubts: true, ..Self::filled_with(ANY, Quirks::default()) }
    }

    pub fn filled_with(character: char, quirks: Quirks) -> Self {
        Self {
            cells: Box::new([[plain(character); WIDTH]; HEIGHT]),
            quirks,
            marks_doubts: false,
            has_highlighted: false,
        }
    }

    pub fn apply(&mut self, message: &Message<'_>) {
        let whole = |rows, y| Area { rows, columns: COLUMNS, x: 0, y };
        match *message {
            Message::Blank => {
                self.clear(whole(ROWS - u8::from(self.quirks.has(Q::BlankKeepsLastRow)), 0))
            }
            Message::ClearRow { row, size, highlight, .. } => {
                self.clear(whole(1, row));
                // A high row may be two rows, and a highlighted one may turn black.
                let first_open = usize::from(row) + usize::from(highlight != Some(1));
                let end = usize::from(row) + 1 + usize::from(size >> 1);
                if self.marks_doubts {
                    self.fill(first_open, 0, (end - first_open, WIDTH), plain(ANY));
                }
            }
            Message::ClearArea(area) => self.clear(area),
            Message::Table(table) => self.table(&table),
            Message::Text { row, column, size, highlight, text } => {
                let swapped = self.quirks.has(Q::SizesSwapped) && matches!(size, 1 | 2);
                let size = if swapped { 3 - size } else { size & 3 };
                let highlight = highlight != 0 && !self.quirks.has(Q::NoHighlight);
                self.has_highlighted |= highlight;
                let sticks =
                    self.has_highlighted && size == 3 && self.quirks.has(Q::HighlightSticks);
                let style = Cell { character: ' ', size, highlight: highlight || sticks };
                let text = if self.quirks.has(Q::DropsLastOf248) {
                    &text[..text.len().min(247)]
                } else {
                    text
                };
                self.text(row.into(), column.into(), style, text);
            }
            _ => {}
        }
    }

    /// `row.NN` is a row's text. `style.NN` has a letter for each cell: `.` normal, `w` wide,
    /// `h` high, `l` large; in upper case if highlighted, and `N` for normal and highlighted.
    pub fn describe(&self, state: &mut State) {
        for (number, row) in self.cells.iter().enumerate() {
            let letter = |cell: &Cell| {
                char::from(b".whlNWHL"[usize::from(cell.size) + 4 * usize::from(cell.highlight)])
            };
            let text: String = row.iter().map(|cell| cell.character).collect();
            let styles: String = row.iter().map(letter).collect();
            state.insert(format!("row.{number:02}"), text.trim_end().into());
            state.insert(format!("style.{number:02}"), styles.trim_end_matches('.').into());
        }
    }

    fn put(&mut self, row: usize, column: usize, cell: Cell) {
        let (row, column) =
            if self.quirks.has(Q::RowsAndColumnsSwapped) { (column, row) } else { (row, column) };
        let Some(&old) = self.cells.get(row).and_then(|row| row.get(column)) else { return };
        if self.marks_doubts && old.size != 0 {
            // The rest of a large character may stay or go. Judged ones stand at even places.
            let (high, wide) = (usize::from(old.size >> 1), usize::from(old.size & 1));
            for cells in &mut self.cells[row & !high..=row | high] {
                cells[column & !wide..=column | wide].fill(plain(ANY));
            }
        }
        self.cells[row][column] = cell;
    }

    fn fill(&mut self, row: usize, column: usize, (rows, columns): (usize, usize), cell: Cell) {
        for row in row..HEIGHT.min(row + rows) {
            (column..WIDTH.min(column + columns)).for_each(|column| self.put(row, column, cell));
        }
    }

    fn clear(&mut self, Area { rows, columns, x, y }: Area) {
        self.fill(y.into(), x.into(), (rows.into(), columns.into()), plain(' '));
    }

    fn text(&mut self, mut row: usize, mut column: usize, style: Cell, text: &[u8]) {
        let (height, width) = (1 + usize::from(style.size >> 1), 1 + usize::from(style.size & 1));
        for &code in text.iter().take_while(|&&code| code != 0) {
            if column + width > WIDTH && !self.quirks.has(Q::NoWrap) {
                row += height + usize::from(width == 2 && self.quirks.has(Q::WideWrapsLate));
                column = 0;
            }
            if row >= HEIGHT && self.quirks.has(Q::WrapsToTop) {
                row = 0;
            }
            // The manual gives no character set.
            let character =
                if code == b' ' || code.is_ascii_graphic() { code.into() } else { '·' };
            self.fill(row, column, (height, width), Cell { character, ..style });
            column += width;
        }
    }

    fn table(&mut self, table: &Table<'_>) {
        /// Top, inner and bottom line; in each left, inner and right. By border, then inner style.
        const JOINTS: [[&str; 2]; 2] = [["┌┬┐├┼┤└┴┘", "┌╥┐╞╬╡└╨┘"], ["╔╤╗╟┼╢╚╧╝", "╔╦╗╠╬╣╚╩╝"]];
        let [border, inner] = [table.border, table.intersections].map(|it| usize::from(it != 0));
        let styles = [border, inner, border];
        let joints: Vec<_> = JOINTS[border][inner].chars().collect();
        for (row, across) in lines(table.y, table.heights).take(HEIGHT) {
            for (column, down) in lines(table.x, table.widths).take(WIDTH) {
                let character = match (across, down) {
                    (Some(across), Some(down)) => joints[3 * across + down],
                    (Some(across), None) => ['─', '═'][styles[across]],
                    (None, Some(down)) => ['│', '║'][styles[down]],
                    (None, None) if self.quirks.has(Q::TableKeepsInside) => continue,
                    (None, None) => ' ',
                };
                self.put(row, column, plain(character));
            }
        }
    }
}

/// Each position along one side of a table, and whether a first (0), inner (1) or last (2)
/// line crosses there.
fn lines(start: u8, sizes: &[u8]) -> impl Iterator<Item = (usize, Option<usize>)> {
    let cells = sizes.iter().enumerate().flat_map(move |(index, &size)| {
        std::iter::repeat_n(None, size.into()).chain([Some(if index + 1 == sizes.len() {
            2
        } else {
            1
        })])
    });
    (usize::from(start)..).zip([Some(0)].into_iter().chain(cells))
}
