//! Goes through the fields of a message's data.

use core::ops::Range;

use super::cut::find;
use super::field::{digits_len, is_same};
use super::{Bits, Coding, Field, MAX_COUNTERS, Message, Reading, Repeat, Size};

/// How well some data fits a message, the worst first.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fit {
    /// A constant differs, so it is another message.
    Other,
    /// It ends before this field does. `is_sure` if all the constants came before.
    Short { field: &'static Field, is_sure: bool },
    /// The fields take this many bytes, and some are not numbers as they should be.
    Unreadable(usize),
    /// The fields take this many bytes.
    Takes(usize),
}

pub(super) trait Visitor {
    /// Whether it needs the values that have no bearing on the fit.
    const READS_ALL: bool;

    fn visit(&mut self, _field: &'static Field, _span: Range<usize>, _reading: Reading<'_>) {}

    fn begin_item(&mut self, _list: &'static str) {}

    fn end_item(&mut self) {}
}

impl Visitor for () {
    const READS_ALL: bool = false;
}

#[derive(Clone, Copy)]
struct Walker<'a> {
    data: &'a [u8],
    separator: &'static [u8],
    /// Where the next field starts, and where the last one ended.
    at: usize,
    end: usize,
    /// No separator followed the last field.
    is_exhausted: bool,
    is_unreadable: bool,
    counters: [usize; MAX_COUNTERS],
}

impl Message {
    #[inline]
    pub(super) fn walk<V: Visitor>(&self, data: &[u8], visitor: &mut V) -> Fit {
        let mut walker = Walker {
            data,
            separator: self.separator,
            at: 0,
            end: 0,
            is_exhausted: false,
            is_unreadable: false,
            counters: [0; MAX_COUNTERS],
        };
        for (index, field) in self.fields.iter().enumerate() {
            if field.is_optional && walker.is_at_end() {
                break;
            }
            let taken = match &field.repeat {
                Some(repeat) => walker.take_items(field.name, repeat, visitor),
                None => walker.take(field, visitor),
            };
            match taken {
                Ok(()) => {}
                Err(Fit::Short { field, .. }) => {
                    let is_sure = self.fields[index..].iter().all(|it| it.constant.is_none());
                    return Fit::Short { field, is_sure };
                }
                Err(other) => return other,
            }
        }
        if walker.is_unreadable { Fit::Unreadable(walker.end) } else { Fit::Takes(walker.end) }
    }
}

impl Walker<'_> {
    #[inline]
    fn is_at_end(&self) -> bool {
        self.is_exhausted || self.separator.is_empty() && self.at == self.data.len()
    }

    #[inline(always)]
    fn take<V: Visitor>(&mut self, field: &'static Field, visitor: &mut V) -> Result<(), Fit> {
        // Status bytes are mostly flags, so those take a short cut.
        if let Some(Bits { lowest, is_last: false, .. }) = field.bits
            && field.is_flag
            && matches!((field.coding, field.size), (Coding::Binary { .. }, Size::Fixed(1)))
            && (field.constant.is_none() && field.counter.is_none() && !self.is_exhausted)
            && let Some(byte) = self.data.get(self.at)
        {
            visitor.visit(field, self.at..self.at + 1, Reading::Whole((byte >> lowest & 1).into()));
            return Ok(());
        }
        let rest = &self.data[self.at..];
        let len = match field.size {
            _ if self.is_exhausted => None,
            Size::Fixed(len) => Some(len),
            Size::Counted(slot) => Some(self.counters[slot]),
            Size::Until(end) => find(rest, end),
            Size::Rest(kept) => rest.len().checked_sub(kept),
            Size::Digits => Some(digits_len(field.coding, rest)),
            Size::Cell => Some(find(rest, self.separator).unwrap_or(rest.len())),
        };
        let bytes = len.and_then(|len| rest.get(..len));
        let bytes = bytes.ok_or(Fit::Short { field, is_sure: false })?;
        let span = self.at..self.at + bytes.len();
        let matters = field.constant.is_some() || field.counter.is_some();
        if V::READS_ALL || matters || field.can_be_unreadable() {
            let reading = match field.read(bytes) {
                Reading::Absent if field.size == Size::Digits => Reading::Unreadable,
                reading => reading,
            };
            if field.constant.is_some_and(|constant| !constant.allows(reading)) {
                return Err(Fit::Other);
            }
            if let (Some(slot), Reading::Whole(count)) = (field.counter, reading) {
                self.counters[slot] = count.try_into().unwrap_or(usize::MAX);
            }
            self.is_unreadable |= matches!(reading, Reading::Unreadable);
            visitor.visit(field, span.clone(), reading);
        }
        if field.bits.is_none_or(|bits| bits.is_last) {
            self.step_to(span.end);
        }
        Ok(())
    }

    #[inline(always)]
    fn step_to(&mut self, end: usize) {
        self.end = end;
        self.at = end;
        if !self.separator.is_empty() {
            match self.data.get(end..end + self.separator.len()) {
                Some(next) if is_same(next, self.separator) => self.at += next.len(),
                _ => self.is_exhausted = true,
            }
        }
    }

    fn take_items<V: Visitor>(
        &mut self,
        list: &'static str,
        &Repeat { count, fields }: &Repeat,
        visitor: &mut V,
    ) -> Result<(), Fit> {
        let most = match count {
            Size::Fixed(count) => count,
            Size::Counted(slot) => self.counters[slot],
            _ => usize::MAX,
        };
        for _ in 0..most {
            let before = (self.at, self.is_exhausted);
            if let Size::Rest(kept) = count {
                let mut trial = *self;
                let is_whole = fields.iter().all(|field| trial.take(field, &mut ()).is_ok());
                if self.is_at_end() || !is_whole || self.data.len() - trial.end < kept {
                    break;
                }
            }
            visitor.begin_item(list);
            let taken = fields.iter().try_for_each(|field| self.take(field, visitor));
            visitor.end_item();
            taken?;
            // Items that take no bytes would go on for as long as a counter says.
            if before == (self.at, self.is_exhausted) {
                break;
            }
        }
        Ok(())
    }
}
