//! Carries records to a second thread, so that a file is decoded on one core and shown on another.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use linetap_parsers::{AnyProtocol, Context, Record, Violation};

use crate::term::shutdown;

/// A batch of this size stays in a core's own cache. Its other parts have limits to match.
const MAX_RECORDS: usize = 1024;
const MAX_BYTES: usize = 64 * 1024;
const MAX_PROTOCOLS: usize = 32;
const BATCHES: usize = 6;

/// A record, and how much it takes of each of its batch's buffers.
struct Entry {
    record: Record<'static>,
    len: usize,
    violations: u8,
    /// Its place in `protocols`.
    protocol: Option<u8>,
}

#[derive(Default)]
struct Batch {
    /// `None` stands where the line was idle.
    entries: Vec<Option<Entry>>,
    bytes: Vec<u8>,
    violations: Vec<Violation>,
    /// Each version of the protocol that a record was read with.
    protocols: Vec<(u32, AnyProtocol)>,
}

pub struct Sender {
    batch: Batch,
    full: SyncSender<Batch>,
    emptied: Receiver<Batch>,
    /// The taker has gone, or the run is to end.
    pub is_closed: bool,
}

pub struct Taker {
    full: Receiver<Batch>,
    emptied: SyncSender<Batch>,
}

pub fn relay() -> (Sender, Taker) {
    let (full, to_take) = sync_channel(BATCHES);
    let (emptied, to_fill) = sync_channel(BATCHES);
    (1..BATCHES).for_each(|_| _ = emptied.send(Batch::default()));
    let sender = Sender { batch: Batch::default(), full, emptied: to_fill, is_closed: false };
    (sender, Taker { full: to_take, emptied })
}

impl Sender {
    #[inline]
    pub fn send(&mut self, record: &Record<'_>) {
        let Batch { entries, bytes, violations, protocols } = &mut self.batch;
        let context = record.context();
        if let Some(protocol) = context.protocol
            && protocols.last().is_none_or(|(version, _)| *version != context.protocol_version)
        {
            keep(protocols, context.protocol_version, protocol);
        }
        bytes.extend_from_slice(record.bytes);
        if !context.violations.is_empty() {
            violations.extend_from_slice(context.violations);
        }
        let protocol = context.protocol.map(|_| protocols.len() as u8 - 1);
        // Unlike `push`, this builds the entry in its place.
        entries.extend(std::iter::once_with(|| {
            Some(Entry {
                record: record.with(&[], Context::default()),
                len: record.bytes.len(),
                violations: context.violations.len() as u8,
                protocol,
            })
        }));
        self.hand_over_if_full();
    }

    pub fn send_idle(&mut self) {
        self.batch.entries.push(None);
        self.hand_over_if_full();
    }

    #[inline]
    fn hand_over_if_full(&mut self) {
        let Batch { entries, bytes, protocols, .. } = &self.batch;
        if entries.len() >= MAX_RECORDS
            || bytes.len() >= MAX_BYTES
            || protocols.len() >= MAX_PROTOCOLS
        {
            self.hand_over();
        }
    }

    #[cold]
    fn hand_over(&mut self) {
        self.is_closed =
            self.full.send(std::mem::take(&mut self.batch)).is_err() || shutdown::is_due();
        self.batch = self.emptied.recv().unwrap_or_default();
    }
}

#[cold]
fn keep(protocols: &mut Vec<(u32, AnyProtocol)>, version: u32, protocol: &AnyProtocol) {
    protocols.push((version, protocol.clone()));
}

impl Drop for Sender {
    fn drop(&mut self) {
        let _ = self.full.send(std::mem::take(&mut self.batch));
    }
}

impl Taker {
    /// Hands `take` each record, and `None` for each idle moment, until it fails or the sender goes.
    #[inline]
    pub fn for_each<E>(
        self,
        mut take: impl FnMut(Option<&Record<'_>>) -> Result<(), E>,
    ) -> Result<(), E> {
        for mut batch in self.full {
            let (mut bytes, mut violations) = (&batch.bytes[..], &batch.violations[..]);
            for entry in &batch.entries {
                let Some(entry) = entry else {
                    take(None)?;
                    continue;
                };
                let context = Context {
                    protocol: entry.protocol.map(|index| &batch.protocols[usize::from(index)].1),
                    violations: violations
                        .split_off(..usize::from(entry.violations))
                        .unwrap_or_default(),
                    ..Context::default()
                };
                take(Some(
                    &entry.record.with(bytes.split_off(..entry.len).unwrap_or_default(), context),
                ))?;
            }
            batch.entries.clear();
            batch.bytes.clear();
            batch.violations.clear();
            batch.protocols.clear();
            let _ = self.emptied.send(batch);
        }
        Ok(())
    }
}
