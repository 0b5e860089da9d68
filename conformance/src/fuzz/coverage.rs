//! What a run has tried.

use std::collections::BTreeSet;
use std::fmt;

/// What a run has sent beyond single cases. It displays as one sentence.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Coverage {
    /// How many valid requests were sent in sequences.
    pub valid_requests: u64,
    /// Each valid message that the run could send, by name.
    pub known: BTreeSet<&'static str>,
    /// Those that it did.
    pub sent: BTreeSet<&'static str>,
    /// The messages that were sent one right after the other.
    pub pairs: BTreeSet<(&'static str, &'static str)>,
    /// The most requests of one name in a row.
    pub longest_run: u64,
    /// The most damaged or foreign frames in a row.
    pub longest_burst: u64,
    /// The last message, or `None` for a bad frame, and how many such there have been in a row.
    streak: (Option<&'static str>, u64),
}

impl Coverage {
    /// Notes a valid message, or with `None` a bad frame.
    pub(super) fn note(&mut self, name: Option<&'static str>) {
        let (last, count) = self.streak;
        let count = if last == name { count + 1 } else { 1 };
        self.streak = (name, count);
        let Some(name) = name else { return self.longest_burst = self.longest_burst.max(count) };
        self.valid_requests += 1;
        self.longest_run = self.longest_run.max(count);
        self.known.insert(name);
        self.sent.insert(name);
        self.pairs.extend(last.map(|last| (last, name)));
    }

    /// Notes that a probe came between.
    pub(super) fn end_batch(&mut self) {
        self.streak = (None, 0);
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { valid_requests, known, sent, pairs, longest_run, longest_burst, .. } = self;
        write!(
            f,
            "{valid_requests} valid requests in sequences, with {} of {} messages",
            sent.len(),
            known.len()
        )?;
        if sent.len() < known.len() {
            write!(f, " (not {})", Vec::from_iter(known.difference(sent).copied()).join(", "))?;
        }
        write!(
            f,
            " and {} of the {} ways to follow one with another; ",
            pairs.len(),
            known.len().pow(2)
        )?;
        write!(
            f,
            "the longest runs were {longest_run} of one message and {longest_burst} bad frames"
        )
    }
}
