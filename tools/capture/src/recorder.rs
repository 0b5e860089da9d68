//! Writes recordings: pcapng of link type 250, one packet a read.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::interface_statistics::InterfaceStatisticsBlock;
use pcap_file::pcapng::{PcapNgBlock, PcapNgWriter};

use crate::error::error;
use crate::rotation::Set;
use crate::{Content, Error, Event, Metadata, Rotation, rtac};

/// Wireshark refuses packets over 256 KiB, so a longer read is split.
const MAX_PACKET_DATA: usize = 64 * 1024;

/// A recording being written. Each event reaches the system in one write before
/// [`record`](Self::record) returns, so the file is whole however the program ends.
pub struct Recorder {
    path: PathBuf,
    file: File,
    /// The bytes of whole blocks in the file.
    len: u64,
    blocks: PcapNgWriter<Vec<u8>>,
    packet: Vec<u8>,
    set: Option<Box<Set>>,
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recorder").field("path", &self.path).finish_non_exhaustive()
    }
}

impl Recorder {
    /// Creates the file. One that exists is replaced only if `overwrite` is set.
    pub fn create(path: &Path, overwrite: bool, metadata: &Metadata) -> Result<Self, Error> {
        let opened = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(true)
            .create_new(!overwrite)
            .open(path);
        let file = opened.map_err(|cause| failure(path, &cause))?;
        if file.is_terminal() {
            return Err(error!("{} is a port or terminal; record to a file", path.display()));
        }
        let blocks = PcapNgWriter::new(Vec::new()).map_err(|cause| error!("{cause}"))?;
        let mut recorder =
            Self { path: path.into(), file, len: 0, blocks, packet: Vec::new(), set: None };
        let mut options = metadata.to_options();
        options.push(InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO));
        let linktype = DataLink::RTAC_SERIAL;
        recorder.write(InterfaceDescriptionBlock { linktype, snaplen: 0, options })?;
        Ok(recorder)
    }

    /// Records to a numbered set of files: `line.pcapng` stands for `line.000001.pcapng` and so
    /// on. A set that exists is replaced only if `overwrite` is set.
    pub fn create_set(
        path: &Path,
        overwrite: bool,
        metadata: &Metadata,
        rotation: Rotation,
    ) -> Result<Self, Error> {
        let mut set = Set::new(path, overwrite, metadata, rotation)?;
        let first = Self::create(&set.next_path(), false, metadata)?;
        Ok(Self { set: Some(Box::new(set)), ..first })
    }

    /// Fails as [`create`](Self::create) would for a file that exists, and touches nothing.
    pub fn check_free(path: &Path) -> Result<(), Error> {
        match path.symlink_metadata() {
            Ok(_) => Err(failure(path, &io::ErrorKind::AlreadyExists.into())),
            Err(_) => Ok(()),
        }
    }

    /// Adds an event. Record [`Content::Idle`] once, at the end: it lets a reader know that the
    /// last request had time to be answered.
    pub fn record(&mut self, event: &Event<'_>) -> Result<(), Error> {
        // Nanoseconds in 64 bits reach the year 2554.
        let timestamp = event.time.unwrap_or_default().min(Duration::from_nanos(u64::MAX));
        if let Content::Bytes(bytes) = event.content
            && let Some(mut set) =
                self.set.take_if(|set| set.is_due(self.len + bytes.len() as u64, timestamp))
        {
            let next = Self::create(&set.next_path(), false, &set.metadata)?;
            set.drop_oldest();
            *self = Self { set: Some(set), ..next };
        }
        match event.content {
            Content::Bytes(bytes) => bytes
                .chunks(MAX_PACKET_DATA)
                .try_for_each(|part| self.packet(event, timestamp, part)),
            Content::Fault(_) => self.packet(event, timestamp, &[]),
            Content::Idle => {
                self.write(InterfaceStatisticsBlock { interface_id: 0, timestamp, options: vec![] })
            }
        }
    }

    fn packet(
        &mut self,
        event: &Event<'_>,
        timestamp: Duration,
        bytes: &[u8],
    ) -> Result<(), Error> {
        let fault = if let Content::Fault(fault) = event.content { Some(fault) } else { None };
        let mut packet = std::mem::take(&mut self.packet);
        packet.clear();
        packet.extend(rtac::header(event.wire, timestamp, fault));
        packet.extend(bytes);
        let written = self.write(EnhancedPacketBlock {
            interface_id: 0,
            timestamp,
            original_len: packet.len() as u32,
            data: packet.as_slice().into(),
            options: vec![EnhancedPacketOption::Flags(rtac::flags(event.wire))],
        });
        self.packet = packet;
        written
    }

    fn write<'b>(&mut self, block: impl PcapNgBlock<'b>) -> Result<(), Error> {
        let encoded = self.blocks.write_pcapng_block(block);
        let bytes = self.blocks.get_mut();
        let written = encoded.map_err(io::Error::other).and_then(|_| self.file.write_all(bytes));
        match &written {
            Ok(()) => self.len += bytes.len() as u64,
            // Half a block would make Wireshark complain. If this fails, readers still cope.
            Err(_) => drop(self.file.set_len(self.len)),
        }
        bytes.clear();
        written.map_err(|cause| failure(&self.path, &cause))
    }
}

fn failure(path: &Path, cause: &io::Error) -> Error {
    use io::ErrorKind::{AlreadyExists, FileTooLarge, NotFound, QuotaExceeded, StorageFull};
    let path = path.display();
    match cause.kind() {
        AlreadyExists => error!("{path} already exists; choose another name, or add --force"),
        NotFound => error!("cannot create {path}: its folder does not exist; create that first"),
        StorageFull | QuotaExceeded | FileTooLarge => error!(
            "cannot write {path}: {cause}; what was recorded so far is kept. Free some space, or \
             record to another disk"
        ),
        _ => error!("cannot write {path}: {cause}; choose a place that you can write to"),
    }
}
