//! Which records the view lists, and which it looks for.

use std::time::Duration;

use anyhow::Result;
use linetap_parsers::{Info, Record};

use crate::decode::described::Described;
use crate::decode::expression::Expression;
use crate::output::print::row::{Alarm, Row};
use crate::output::print::time::TimeColumn;

/// A record, with all that the view decides by.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// Its place among all records of the input.
    pub number: usize,
    pub record: &'a Record<'a>,
    pub described: &'a Described,
    /// It passed the filters of the command line.
    pub is_shown: bool,
    pub is_change: bool,
}

impl Candidate<'_> {
    fn is_trouble(&self) -> bool {
        Alarm::of(self.record, self.described.findings()) != Alarm::None
    }
}

/// What the user typed: an expression, or else words.
#[derive(Clone, Default)]
pub struct Query {
    pub text: String,
    expression: Option<Expression>,
}

impl Query {
    /// Text with a comparison in it is meant as an expression, and so its errors are told.
    pub fn parse(text: &str, info: &Info) -> Result<Self> {
        let is_operator = |word| ["and", "or", "not", "contains", "in"].contains(&word);
        let is_meant =
            text.contains(['=', '<', '>', '&', '|']) || text.split_whitespace().any(is_operator);
        let parsed = Expression::parse(text, info);
        // A name that is also a word of the list, such as `time`, is taken as that word.
        let is_flag = |it: &Expression| !matches!(it, Expression::Has(_)) || text.contains('_');
        let expression = if is_meant { Some(parsed?) } else { parsed.ok().filter(is_flag) };
        Ok(Self { text: text.into(), expression })
    }

    /// Each word must be in one of the record's cells, in any case.
    fn matches(
        &self,
        Candidate { record, described, .. }: Candidate<'_>,
        times: &mut TimeColumn,
    ) -> bool {
        if let Some(expression) = &self.expression {
            return expression.matches(record, described);
        } else if self.text.is_empty() {
            return true;
        }
        let row = Row::of(record, described.findings(), times);
        let cells = [&row.time, row.side(), &row.address, row.name, &row.words, &row.hex];
        self.text.split_whitespace().map(str::as_bytes).all(|word| {
            cells.iter().any(|cell| {
                cell.as_bytes().windows(word.len()).any(|it| it.eq_ignore_ascii_case(word))
            })
        })
    }
}

#[derive(Clone, Default)]
pub struct Listing {
    pub filter: Query,
    pub only_trouble: bool,
    pub only_changes: bool,
}

impl Listing {
    pub fn lists(&self, candidate: Candidate<'_>, times: &mut TimeColumn) -> bool {
        candidate.is_shown
            && (!self.only_changes || candidate.is_change)
            && (!self.only_trouble || candidate.is_trouble())
            && self.filter.matches(candidate, times)
    }
}

#[derive(Clone)]
pub enum Goal {
    Any,
    Match(Query),
    Trouble,
    /// A record at or after this time.
    Time(Duration),
}

impl Goal {
    pub fn fits(&self, candidate: Candidate<'_>, times: &mut TimeColumn) -> bool {
        match self {
            Self::Any => true,
            Self::Match(query) => query.matches(candidate, times),
            Self::Trouble => candidate.is_trouble(),
            Self::Time(time) => candidate.record.time >= Some(*time),
        }
    }
}

/// A look for the nearest listed record that fits a goal.
#[derive(Clone)]
pub struct Search {
    pub goal: Goal,
    /// Forward it looks at this record and later ones, and backward at those before it.
    pub from: usize,
    pub is_forward: bool,
    /// If there is none, the nearest listed record in the other direction will do.
    pub may_turn: bool,
}
