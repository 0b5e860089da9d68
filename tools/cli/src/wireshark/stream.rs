//! pcapng that is written behind the decoder, so that a slow reader never holds up the port.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use linetap_capture::{Content, Encoder, Event, Fault, Metadata, Wire};
use linetap_parsers::{Direction, LineEvent, Record, RecordKind};

use super::plugin;
use crate::described::Described;
use crate::outlet::Outlet;
use crate::report::file::{ReportFile, is_stdout};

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
    out: BufWriter<Box<dyn Write + Send>>,
    end: Option<Event<'static>>,
}

impl Stream {
    pub fn create(path: &Path, packets: Packets, metadata: Metadata) -> Result<Self> {
        if is_stdout(path) && io::stdout().is_terminal() {
            bail!("pcapng is not text; pipe it into a program, or name a file");
        }
        Ok(Self {
            packets,
            metadata,
            encoder: None,
            out: BufWriter::new(ReportFile::replacing(path)?.out),
            end: None,
        })
    }

    fn write(&mut self, event: Option<&Event<'_>>, comments: &[&str]) -> io::Result<()> {
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder,
            none => none.insert(Encoder::new(&self.metadata).map_err(io::Error::other)?),
        };
        event.map_or(Ok(()), |event| encoder.add(event, comments)).map_err(io::Error::other)?;
        encoder.write_to(&mut self.out).map(drop)
    }
}

impl Outlet for Stream {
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
        is_shown: bool,
    ) -> io::Result<()> {
        if self.packets == Packets::Reads || !is_shown {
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
        self.out.flush()
    }

    fn finish(&mut self) -> Result<()> {
        let end = self.end.take().filter(|end| end.time.is_some());
        self.write(end.as_ref(), &[])
            .and_then(|()| self.out.flush())
            .context("cannot write the pcapng stream")
    }
}
