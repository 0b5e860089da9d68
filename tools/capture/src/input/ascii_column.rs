//! Rows of hex that may be followed by the same bytes as text, which may itself look like hex.

/// No dump has wider rows than `xxd -c 256`.
const MAX_ROW_LEN: usize = 256;

pub(super) struct Row {
    pub bytes: Vec<u8>,
    /// The number of bytes in its first group of digits.
    pub group_len: usize,
    pub has_column: bool,
}

/// Whether `column` is what a tool would print for `bytes`. Spaces may have been trimmed.
fn spells(column: &str, bytes: &[u8]) -> bool {
    let matches = |column: &str| {
        let mut shown = column.chars().filter(|it| !it.is_whitespace());
        let is_alike = |&byte: &u8| match byte {
            b' ' => true,
            b'!'..=b'~' => shown.next() == Some(byte.into()),
            _ => shown.next().is_some_and(|it| !it.is_ascii_alphanumeric()),
        };
        bytes.iter().all(is_alike) && shown.next().is_none()
    };
    let inside = |open, close| column.strip_prefix(open).and_then(|rest| rest.strip_suffix(close));
    matches(column) || inside('|', '|').or(inside('>', '<')).is_some_and(matches)
}

/// Splits off the column, if there is one. `None` if the row is neither hex nor hex and column.
/// Each group of digits is a little-endian word if `is_swapped`.
pub(super) fn split_row(row: &str, is_swapped: bool) -> Option<Row> {
    let (mut rest, mut bytes, mut group_len) = (row.trim(), Vec::new(), 0);
    while !rest.is_empty() && bytes.len() <= MAX_ROW_LEN {
        let (word, after) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));
        if !word.len().is_multiple_of(2) || !word.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return None;
        }
        let start = bytes.len();
        bytes.extend(
            (0..word.len())
                .step_by(2)
                .filter_map(|at| u8::from_str_radix(&word[at..at + 2], 16).ok()),
        );
        if is_swapped {
            bytes[start..].reverse();
        }
        group_len = if start == 0 { bytes.len() } else { group_len };
        let is_set_off = after.starts_with([' ', '\t']) || rest[word.len()..].starts_with('\t');
        rest = after.trim_start();
        // `31 32 12` is three bytes; only a gap or a letter makes the last word a column.
        let may_be_column =
            is_set_off || !rest.bytes().all(|it| it.is_ascii_hexdigit() || it == b' ');
        let is_comment =
            rest.starts_with(['#', ';', '/']) && bytes.first() != rest.as_bytes().first();
        // A dump of words pads an odd last byte with a zero that the column leaves out.
        let unpadded = bytes.strip_suffix(&[0]).filter(|_| group_len > 1);
        let is_column =
            || spells(rest, &bytes) || unpadded.is_some_and(|bytes| spells(rest, bytes));
        if !rest.is_empty()
            && rest.len() <= 4 * bytes.len() + 2
            && may_be_column
            && !is_comment
            && is_column()
        {
            return Some(Row { bytes, group_len, has_column: true });
        }
    }
    (rest.is_empty() && !bytes.is_empty()).then_some(Row { bytes, group_len, has_column: false })
}
