//! A register map in a CSV file, whose columns are known by their headings, or else by what they hold.

use anyhow::{Context, Result, bail, ensure};
use linetap_parsers::modbus::Table;

use super::entry::Entry;
use super::spellings::{self, words};

/// The headings stand within this many rows of the top.
const MAX_TITLE_ROWS: usize = 30;
const MAX_ROWS: usize = 10_000;
const MAX_COLUMNS: usize = 100;
/// What a manual puts in a cell that does not apply.
const BLANKS: [&str; 8] = ["", "-", "--", "–", "—", "/", "n/a", "na"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    Name,
    /// It gives the name if no other column does.
    Description,
    Address,
    HexAddress,
    /// The type of the data, or the table.
    Type,
    WordOrder,
    Scale,
    Divisor,
    Bytes,
    ReadOnly,
    /// An attribute of an entry.
    Plain(&'static str),
}

fn column(heading: &str) -> Option<Column> {
    let words = words(heading);
    let has = |names: &[&str]| words.iter().any(|word| names.contains(&word.as_str()));
    let whole = words.concat();
    let is = |names: &[&str]| names.contains(&whole.as_str());
    let is_length =
        has(&["length", "size", "words", "registers", "count", "quantity", "len", "qty"]);
    Some(match () {
        () if has(&["slave", "station"]) || is(&["unitid", "slaveid", "deviceaddress"]) => {
            Column::Plain("slave")
        }
        () if is(&["wordorder", "registerorder"]) => Column::WordOrder,
        () if has(&["order", "endian", "endianness", "swap"]) || is(&["byteorder"]) => {
            Column::Plain("order")
        }
        () if is(&["readonly", "ro"]) => Column::ReadOnly,
        () if has(&[
            "access",
            "writable",
            "writeable",
            "write",
            "attribute",
            "permission",
            "zugriff",
        ]) || is(&["rw"]) =>
        {
            Column::Plain("writable")
        }
        () if has(&["table", "fc", "area"])
            || (whole.starts_with("func") || whole.starts_with("funk"))
                && whole != "functionname" =>
        {
            Column::Plain("table")
        }
        () if has(&["type", "format", "typ", "datatype", "datentyp", "registertype"]) => {
            Column::Type
        }
        () if has(&["name", "tag", "bezeichnung"]) || is(&["registername", "tagname"]) => {
            Column::Name
        }
        () if has(&["gain", "divisor", "divider"]) => Column::Divisor,
        () if has(&[
            "scale",
            "scaling",
            "factor",
            "faktor",
            "multiplier",
            "resolution",
            "res",
            "coefficient",
            "ratio",
            "weight",
        ]) =>
        {
            Column::Scale
        }
        () if has(&["unit", "units", "uom", "eu", "einheit"]) => Column::Plain("scaled unit"),
        () if has(&["bytes"]) => Column::Bytes,
        () if is_length => Column::Plain("length"),
        () if is(&["bit", "bitno", "bitnumber", "bitoffset", "bitposition"]) => {
            Column::Plain("bit")
        }
        () if has(&["default", "initial"]) || is(&["value"]) => Column::Plain("value"),
        () if has(&["description", "beschreibung", "meaning", "content"]) => Column::Description,
        () if has(&["end", "last"]) => return None,
        () if has(&["hex"]) => Column::HexAddress,
        () if has(&["address", "addr", "adresse", "register", "reg", "reference"])
            || is(&["offset", "start", "dec", "decimal", "registeraddress"]) =>
        {
            Column::Address
        }
        () if has(&["parameter", "variable", "signal", "symbol", "label", "point", "item"])
            && !has(&["no", "number"]) =>
        {
            Column::Name
        }
        () => return None,
    })
}

type Row = csv::StringRecord;

pub(super) struct Sheet {
    /// Each row that has an address, with its line.
    pub entries: Vec<(u64, Entry)>,
    /// The headings of the columns that were not used.
    pub unused: Vec<String>,
}

fn filled(cell: &str) -> Option<&str> {
    Some(cell.trim()).filter(|it| !BLANKS.contains(&it.to_lowercase().as_str()))
}

impl Column {
    fn is_address(self) -> bool {
        matches!(self, Self::Address | Self::HexAddress)
    }

    /// Whether a cell could stand in it.
    fn takes(self, cell: &str) -> bool {
        let first = spellings::first_of_range(cell);
        match self {
            Self::Address => {
                cell.starts_with(|it: char| it.is_ascii_digit())
                    || spellings::hex(first).is_some()
                    || spellings::prefixed(cell).is_some()
            }
            Self::HexAddress => spellings::hex(first)
                .or(spellings::hex(&format!("0x{}", first.replace(' ', ""))))
                .is_some(),
            Self::Name | Self::Description => cell.contains(char::is_alphabetic),
            _ => self.put(cell, &mut Entry::default()).is_ok(),
        }
    }

    fn put(self, cell: &str, entry: &mut Entry) -> Result<()> {
        match self {
            Self::Name | Self::Description => Ok(()),
            Self::HexAddress if spellings::hex(spellings::first_of_range(cell)).is_none() => entry
                .set("address", &format!("0x{}", spellings::first_of_range(cell).replace(' ', ""))),
            Self::Address | Self::HexAddress => entry.set("address", cell),
            Self::Type => match spellings::named_table(cell) {
                Some(table) => entry.set("table", table.name()),
                None => entry.set("type", cell),
            },
            Self::WordOrder if words(cell).concat().starts_with("little") => {
                entry.set("order", "low-first")
            }
            Self::WordOrder => entry.set("order", cell),
            Self::Scale => entry.set("scale", cell).or_else(|why| {
                spellings::scaled_unit(cell).map_or(Err(why), |_| entry.set("scaled unit", cell))
            }),
            Self::Divisor => entry.set("scale", &format!("1/{cell}")),
            Self::Bytes => entry.set(
                "length",
                &cell.parse::<u16>().map_or(cell.into(), |it| it.div_ceil(2).to_string()),
            ),
            Self::ReadOnly => entry.set("writable", &(!spellings::is_writable(cell)?).to_string()),
            Self::Plain(attribute) => entry.set(attribute, cell),
        }
    }
}

/// What each column is. A heading can mislead, as "Function" does above names, so the cells have the last word.
fn columns(headings: &Row, rows: &[Row]) -> Vec<Option<Column>> {
    let cells = |index| {
        rows.iter()
            .filter(|row| row.iter().filter_map(filled).count() > 1)
            .filter_map(move |row| filled(row.get(index)?))
    };
    let most = |index, holds: &dyn Fn(&str) -> bool| {
        2 * cells(index).filter(|it| holds(it)).count() > cells(index).count()
    };
    let fits = |index, column: Column| most(index, &|cell| column.takes(cell));
    let has_letters = |index| fits(index, Column::Name);
    let by_heading = |(index, heading)| column(heading).filter(|&it| fits(index, it));
    let mut columns = Vec::from_iter(headings.iter().enumerate().map(by_heading));
    for wanted in [Column::Plain("writable"), Column::Type] {
        let is_missing = !columns.contains(&Some(wanted)) || wanted == Column::Type;
        let found = (0..columns.len())
            .find(|&index| columns[index].is_none() && has_letters(index) && fits(index, wanted));
        found.filter(|_| is_missing).into_iter().for_each(|index| columns[index] = Some(wanted));
    }
    if !columns.iter().any(|it| matches!(it, Some(Column::Name | Column::Description))) {
        let found =
            (0..columns.len()).find(|&index| columns[index].is_none() && has_letters(index));
        found.into_iter().for_each(|index| columns[index] = Some(Column::Name));
    }
    // A type or a scale that is not understood must be refused, and not passed over.
    for (index, heading) in headings.iter().enumerate() {
        let vital = column(heading).filter(|it| {
            matches!(
                it,
                Column::Type
                    | Column::Scale
                    | Column::Divisor
                    | Column::WordOrder
                    | Column::Plain("order")
            )
        });
        columns[index] = columns[index].or(vital.filter(|&it| !columns.contains(&Some(it))));
    }
    columns
}

impl Sheet {
    pub fn read(text: &str) -> Result<Self> {
        let with_headings = |&delimiter| {
            let reader = csv::ReaderBuilder::new()
                .delimiter(delimiter)
                .has_headers(false)
                .flexible(true)
                .from_reader(text.as_bytes());
            let rows =
                Vec::from_iter(reader.into_records().map_while(Result::ok).take(MAX_ROWS + 1));
            let known = |row: &Row| row.iter().filter_map(column).count();
            let is_headings = |row: &Row| {
                row.len() <= MAX_COLUMNS
                    && row.iter().filter_map(filled).count() > 1
                    && row.iter().filter_map(column).any(Column::is_address)
            };
            let (index, known) = rows
                .iter()
                .take(MAX_TITLE_ROWS)
                .enumerate()
                .filter(|(_, row)| is_headings(row))
                .map(|(index, row)| (index, known(row)))
                .rev()
                .max_by_key(|&(_, known)| known)?;
            Some((rows, index, known))
        };
        let Some((rows, index, _)) =
            b",;\t|".iter().filter_map(with_headings).max_by_key(|&(.., known)| known)
        else {
            bail!(
                "no row of column headings was found near its top; start it with a row such as name,address,table,type,scale,unit,access"
            );
        };
        ensure!(
            rows.len() <= MAX_ROWS,
            "it has more than the limit of {MAX_ROWS} rows; leave some out"
        );
        let (headings, columns) = (&rows[index], columns(&rows[index], &rows[index + 1..]));
        let (mut entries, mut section) = (Vec::new(), None);
        // A table that ran over several pages repeats its headings.
        for (at, row) in rows.iter().enumerate().filter(|(_, row)| *row != headings) {
            let cells = Vec::from_iter(
                columns.iter().zip(row).filter_map(|(&column, cell)| column.zip(filled(cell))),
            );
            let line = row.position().map_or(0, |it| it.line());
            match Vec::from_iter(row.iter().filter_map(filled))[..] {
                [title] => section = table_of_title(title).or(section),
                _ if at > index
                    && cells.iter().any(|(column, cell)| {
                        column.is_address()
                            && (column.takes(cell)
                                || cells.len() > 2 && cell.contains(|it: char| it.is_ascii_digit()))
                    }) =>
                {
                    entries.push((
                        line,
                        entry(&cells, section).with_context(|| format!("line {line}"))?,
                    ));
                }
                _ => {}
            }
        }
        ensure!(!entries.is_empty(), "no row below its headings has an address");
        let has_cells = |index: usize| {
            rows.iter()
                .skip_while(|row| *row != headings)
                .skip(1)
                .any(|row| row.get(index).and_then(filled).is_some())
        };
        let unused = headings
            .iter()
            .enumerate()
            .filter(|&(index, _)| columns[index].is_none() && has_cells(index));
        Ok(Self {
            entries,
            unused: unused.filter_map(|(_, heading)| filled(heading).map(String::from)).collect(),
        })
    }
}

/// "Input registers" names a table, but "Input voltages" does not.
fn table_of_title(title: &str) -> Option<Table> {
    let is_of_table = words(title)
        .iter()
        .any(|word| ["register", "coil", "discrete"].iter().any(|it| word.starts_with(it)));
    spellings::named_table(title).filter(|_| is_of_table)
}

fn entry(cells: &[(Column, &str)], section: Option<Table>) -> Result<Entry> {
    let first = |wanted| cells.iter().find(|(column, _)| *column == wanted).map(|(_, cell)| *cell);
    let mut entry =
        Entry::named(first(Column::Name).or(first(Column::Description)).unwrap_or_default());
    entry.may_have_remark = true;
    entry.section = section;
    cells.iter().try_for_each(|(column, cell)| column.put(cell, &mut entry)).map(|()| entry)
}
