//! Events as pcapng blocks of link type 250.

use std::io::{self, Write};
use std::time::Duration;

use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::interface_statistics::InterfaceStatisticsBlock;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::pcapng::{PcapNgBlock, PcapNgWriter};
use pcap_file::{DataLink, Endianness};

use crate::error::error;
use crate::{Content, Error, Event, Metadata, rtac};

/// Wireshark refuses packets over 256 KiB, so a longer read is split.
const MAX_PACKET_DATA: usize = 64 * 1024;
/// An option's length has 16 bits. A longer comment is cut.
const MAX_COMMENT_LEN: usize = 65_000;

/// Gathers blocks until they are written out.
pub struct Encoder {
    blocks: PcapNgWriter<Vec<u8>>,
    packet: Vec<u8>,
}

impl std::fmt::Debug for Encoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Encoder").finish_non_exhaustive()
    }
}

impl Encoder {
    /// Starts with the blocks that open a file.
    pub fn new(metadata: &Metadata) -> Result<Self, Error> {
        Self::with_comment(metadata, None)
    }

    /// The comment is on the file as a whole.
    pub(crate) fn with_comment(
        metadata: &Metadata,
        comment: Option<String>,
    ) -> Result<Self, Error> {
        let comment =
            comment.map(|text| SectionHeaderOption::Common(CommonOption::Comment(text.into())));
        let section = SectionHeaderBlock {
            options: comment.into_iter().collect(),
            endianness: Endianness::native(),
            ..Default::default()
        };
        let blocks = PcapNgWriter::with_section_header(Vec::new(), section)
            .map_err(|cause| error!("{cause}"))?;
        let mut encoder = Self { blocks, packet: Vec::new() };
        let mut options = metadata.to_options();
        options.push(InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO));
        encoder.block(InterfaceDescriptionBlock {
            linktype: DataLink::RTAC_SERIAL,
            snaplen: 0,
            options,
        })?;
        Ok(encoder)
    }

    /// Adds an event, with these comments on its packet.
    pub fn add(&mut self, event: &Event<'_>, comments: &[&str]) -> Result<(), Error> {
        // Nanoseconds in 64 bits reach the year 2554.
        let timestamp = event.time.unwrap_or_default().min(Duration::from_nanos(u64::MAX));
        let mut packet = |bytes| self.packet(event, timestamp, bytes, comments);
        match event.content {
            Content::Bytes([]) | Content::Fault(_) => packet(&[]),
            Content::Bytes(bytes) => bytes.chunks(MAX_PACKET_DATA).try_for_each(packet),
            Content::Idle => {
                self.block(InterfaceStatisticsBlock { interface_id: 0, timestamp, options: vec![] })
            }
        }
    }

    /// Writes all that has been added, in one piece, and gives its length.
    pub fn write_to(&mut self, out: &mut dyn Write) -> io::Result<usize> {
        let bytes = self.blocks.get_mut();
        let written = out.write_all(bytes).map(|()| bytes.len());
        bytes.clear();
        written
    }

    fn packet(
        &mut self,
        event: &Event<'_>,
        timestamp: Duration,
        bytes: &[u8],
        comments: &[&str],
    ) -> Result<(), Error> {
        let fault = if let Content::Fault(fault) = event.content { Some(fault) } else { None };
        let mut packet = std::mem::take(&mut self.packet);
        packet.clear();
        packet.extend(rtac::header(event.wire, timestamp, fault));
        packet.extend(bytes);
        let comments = comments.iter().map(|text| {
            let cut = (0..=MAX_COMMENT_LEN.min(text.len())).rev().find_map(|len| text.get(..len));
            EnhancedPacketOption::Common(CommonOption::Comment(cut.unwrap_or_default().into()))
        });
        let written = self.block(EnhancedPacketBlock {
            interface_id: 0,
            timestamp,
            original_len: packet.len() as u32,
            data: packet.as_slice().into(),
            options: comments
                .chain([EnhancedPacketOption::Flags(rtac::flags(event.wire))])
                .collect(),
        });
        self.packet = packet;
        written
    }

    fn block<'b>(&mut self, block: impl PcapNgBlock<'b>) -> Result<(), Error> {
        self.blocks
            .write_pcapng_block(block)
            .map(drop)
            .map_err(|cause| error!("cannot encode pcapng: {cause}"))
    }
}
