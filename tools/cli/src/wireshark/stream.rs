//! pcapng that is written behind the decoder, so that a slow reader never holds up the port.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use linetap_capture::{Content, Encoder, Event, Fault, Metadata, Wire, output};
use linetap_parsers::{Direction, LineEvent, Record, RecordKind};

use super::plugin;
use crate::decode::described::Described;
use crate::decode::select::Verdict;
use crate::decode::sink::RecordSink;
use crate::term::pipes::{is_pipe, open_pipe};
use crate::term::write_behind::WriteBehind;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packets {
    /// A recording: one packet a read.
    Reads,
    /// An export: one packet a record, with what the decoder found.
    Frames,
}

pub struct Stream {
    packets: Packets,
    metadata: Metadata,
    /// It is made at the first event, which shows if there are times.
    encoder: Option<Encoder>,
    path: PathBuf,
    force: bool,
    /// A pipe is opened at once, and a file only when the run starts.
    out: Option<WriteBehind>,
    end: Option<Event<'static>>,
}

impl Stream {
    pub fn new(path: &Path, packets: Packets, force: bool) -> Self {
        let out = is_pipe(path).then(|| open_pipe(path));
        Self {
            packets,
            metadata: Metadata::default(),
            encoder: None,
            path: path.into(),
            force,
            out,
            end: None,
        }
    }

    /// Wireshark waits for the header, and cannot be stopped while it does. So where the protocol is
    /// still to be detected, an export's pipe gets a header without it.
    pub fn greet_reader(&mut self) -> io::Result<()> {
        if self.packets == Packets::Frames && self.out.is_some() {
            self.write(None, &[])?;
        }
        self.out.iter().try_for_each(|out| out.flush_within(std::time::Duration::ZERO))
    }

    pub fn start(&mut self, metadata: Metadata, is_filtered: bool) -> Result<()> {
        if self.out.is_none() {
            let file = output::create(
                &self.path,
                self.force || self.path.exists() && !self.path.is_file(),
                &[],
            )?;
            self.out = Some(WriteBehind::new(move || Ok(file)));
        }
        self.metadata = metadata;
        self.metadata.is_filtered |= is_filtered && self.packets == Packets::Frames;
        Ok(())
    }

    fn write(&mut self, event: Option<&Event<'_>>, comments: &[&str]) -> io::Result<()> {
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder,
            none => none.insert(Encoder::new(&self.metadata).map_err(io::Error::other)?),
        };
        event.map_or(Ok(()), |event| encoder.add(event, comments)).map_err(io::Error::other)?;
        self.out.iter_mut().try_for_each(|out| encoder.write_to(out).map(drop))
    }
}

impl RecordSink for Stream {
    fn event(&mut self, event: &Event<'_>) -> io::Result<()> {
        self.metadata.is_untimed = event.time.is_none();
        let is_idle = event.content == Content::Idle;
        self.end =
            is_idle.then_some(Event { wire: event.wire, time: event.time, content: Content::Idle });
        self.write(Some(event).filter(|_| self.packets == Packets::Reads && !is_idle), &[])
    }

    fn record(
        &mut self,
        record: &Record<'_>,
        described: &Described,
        verdict: Verdict<'_>,
    ) -> io::Result<()> {
        if self.packets == Packets::Reads || !verdict.is_shown {
            return Ok(());
        }
        let wire = match record.direction {
            Direction::Host => Wire::Host,
            Direction::Device => Wire::Device,
            Direction::Unknown => Wire::Both,
        };
        let content = match record.kind {
            RecordKind::Line(LineEvent::ParityError) => Content::Fault(Fault::Parity),
            RecordKind::Line(LineEvent::FramingError) => Content::Fault(Fault::Framing),
            RecordKind::Line(LineEvent::Break) => Content::Fault(Fault::Break),
            RecordKind::Line(LineEvent::Overrun) => Content::Fault(Fault::Overrun),
            RecordKind::Line(_) => Content::Fault(Fault::Gap),
            _ => Content::Bytes(record.bytes),
        };
        let protocol = self.metadata.protocol.as_deref().unwrap_or_default();
        let [summary, fields] = plugin::comments(protocol, record, described);
        self.write(Some(&Event { wire, time: record.time, content }), &[&summary, &fields])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.iter_mut().try_for_each(Write::flush)
    }

    fn finish(&mut self) -> Result<()> {
        let end = self.end.take().filter(|end| end.time.is_some());
        self.write(end.as_ref(), &[])
            .and_then(|()| self.flush())
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}
