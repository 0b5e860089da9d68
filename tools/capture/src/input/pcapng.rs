//! pcapng, linetap's own and other programs'.

use std::error::Error as _;

use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::{Block, PcapNgParseError, PcapNgParser};
use pcap_file::{DataLink, Endianness};

use super::packets::{Packet, await_block, is_serial, wrong_link};
use super::pcap::word;
use super::{Batch, Importer, Oddity, Window};
use crate::error::error;
use crate::{Error, Metadata, Wire, rtac};

const SECTION: usize = 0x0A0D_0D0A;
const INTERFACE: usize = 1;
const OLD_PACKET: usize = 2;
const SIMPLE_PACKET: usize = 3;
const STATISTICS: usize = 5;
const PACKET: usize = 6;
const MIN_BLOCK_LEN: usize = 12;
/// The parser keeps every interface block of a section.
const MAX_INTERFACE_BYTES: usize = 1 << 20;

pub(super) struct Pcapng<'r> {
    window: Window<'r>,
    parser: Option<PcapNgParser>,
    /// Each interface's link type, and whether linetap wrote it.
    interfaces: Vec<(DataLink, bool)>,
    interface_bytes: usize,
    /// That of the first serial interface.
    metadata: Option<Metadata>,
}

impl<'r> Pcapng<'r> {
    /// Reads up to the first serial interface.
    pub fn open(
        window: Window<'r>,
        metadata: &mut Metadata,
        batch: &mut Batch,
    ) -> Result<Self, Error> {
        let mut file = Self {
            window,
            parser: None,
            interfaces: Vec::new(),
            interface_bytes: 0,
            metadata: None,
        };
        while file.metadata.is_none() && file.import(batch)? {}
        *metadata = file.metadata.clone().ok_or_else(|| match file.interfaces.first() {
            Some(&(link, _)) => wrong_link(link),
            None => error!("it ends within its pcapng header, so it holds no traffic"),
        })?;
        Ok(file)
    }

    fn byte_order(&self) -> Result<Endianness, Error> {
        match (self.window.unread(), &self.parser) {
            ([0x0A, 0x0D, 0x0D, 0x0A, _, _, _, _, 0x1A, ..], _) => Ok(Endianness::Big),
            ([0x0A, 0x0D, 0x0D, 0x0A, ..], _) => Ok(Endianness::Little),
            (_, Some(parser)) => Ok(parser.section().endianness),
            (_, None) => Err(error!("it does not start with a pcapng header; check --from")),
        }
    }

    fn damaged(&self, why: &str) -> Error {
        let at = self.window.position();
        error!("the block at byte {at} is damaged ({why}); all before it was read")
    }

    fn add_interface(
        &mut self,
        block: &InterfaceDescriptionBlock,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let ours = Metadata::from_options(&block.options)?;
        self.interfaces.push((block.linktype, ours.is_some()));
        if is_serial(block.linktype) {
            let new = ours.unwrap_or_default();
            let first = self.metadata.get_or_insert_with(|| new.clone());
            if (&first.protocol, &first.settings) != (&new.protocol, &new.settings) {
                let text =
                    "it joins recordings of different settings; all are read with the first's";
                batch.warn(Oddity::SeveralLines, text);
            }
        }
        Ok(())
    }
}

impl Importer for Pcapng<'_> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        if !await_block(&mut self.window, MIN_BLOCK_LEN, batch)? {
            return Ok(false);
        }
        let order = self.byte_order()?;
        let [kind, len] = [0, 4].map(|at| word(self.window.unread(), at, order));
        if len < MIN_BLOCK_LEN || len % 4 != 0 {
            return Err(self.damaged("its length is impossible"));
        } else if !await_block(&mut self.window, len, batch)? {
            return Ok(false);
        }
        let bytes = &self.window.unread()[..len];
        let options_at = match kind {
            SECTION => 24,
            INTERFACE => 16,
            STATISTICS => 20,
            PACKET | OLD_PACKET => 28 + word(bytes, 20, order).min(len).next_multiple_of(4),
            SIMPLE_PACKET => len,
            _ if word(bytes, len - 4, order) != len => {
                return Err(self.damaged("its lengths differ"));
            }
            _ => {
                self.window.consume(len);
                return Ok(true);
            }
        };
        let mended;
        let block = match parse(&mut self.parser, bytes) {
            Ok(block) => block,
            Err(_) => {
                mended = with_ascii_text(bytes, options_at, kind, order);
                parse(&mut self.parser, &mended).map_err(|cause| {
                    self.damaged(
                        &cause.source().map_or(cause.to_string(), |inner| inner.to_string()),
                    )
                })?
            }
        };

        let (interface, time, flags, data, original_len) = match &block {
            Some(Block::EnhancedPacket(packet)) => {
                let flags = packet.options.iter().find_map(|option| match option {
                    EnhancedPacketOption::Flags(flags) => Some(*flags),
                    _ => None,
                });
                (
                    packet.interface_id,
                    Some(packet.timestamp),
                    flags,
                    &*packet.data,
                    packet.original_len,
                )
            }
            Some(Block::Packet(old)) => {
                (old.interface_id.into(), Some(old.timestamp), None, &*old.data, old.original_len)
            }
            Some(Block::SimplePacket(packet)) => {
                let unpadded = packet.data.len().min(packet.original_len as usize);
                (0, None, None, &packet.data[..unpadded], packet.original_len)
            }
            other => {
                match other {
                    Some(Block::InterfaceStatistics(statistics)) => {
                        batch.idle(statistics.timestamp)
                    }
                    Some(Block::InterfaceDescription(interface)) => {
                        self.interface_bytes += len;
                        if self.interface_bytes > MAX_INTERFACE_BYTES {
                            return Err(self.damaged("interface blocks exceed the limit of 1 MiB"));
                        }
                        self.add_interface(&interface.clone().into_owned(), batch)?;
                    }
                    _ => (self.interfaces, self.interface_bytes) = (Vec::new(), 0),
                }
                self.window.consume(len);
                return Ok(true);
            }
        };
        match self.interfaces.get(interface as usize) {
            Some(&(link, flags_rule)) if is_serial(link) => {
                let flagged = flags.map_or(Wire::Both, rtac::wire_of_flags);
                let time = time.filter(|_| !self.metadata.as_ref().is_some_and(|it| it.is_untimed));
                Packet { link, time, flagged, flags_rule, data, original_len }.import(batch);
            }
            _ => batch
                .warn(Oddity::OtherLinkType, "packets that are not of a serial line are skipped"),
        }
        self.window.consume(len);
        Ok(true)
    }
}

/// `None` stands for the first section header, which makes the parser.
fn parse<'a>(
    parser: &mut Option<PcapNgParser>,
    bytes: &'a [u8],
) -> Result<Option<Block<'a>>, PcapNgParseError> {
    match parser {
        Some(parser) => Ok(Some(parser.next_block(bytes)?.1)),
        None => {
            *parser = Some(PcapNgParser::new(bytes)?.1);
            Ok(None)
        }
    }
}

/// A copy of the block with its text options made ASCII. pcap-file refuses a whole block over
/// one comment that is not UTF-8, though Wireshark reads it.
fn with_ascii_text(block: &[u8], mut at: usize, kind: usize, order: Endianness) -> Vec<u8> {
    let mut block = block.to_vec();
    while at + 8 <= block.len() {
        let both = word(&block, at, order);
        let (high, low) = (both >> 16, both & 0xFFFF);
        let (code, len) = if order == Endianness::Big { (high, low) } else { (low, high) };
        let is_text =
            matches!((kind, code), (_, 1) | (SECTION, 2..=4) | (INTERFACE, 2 | 3 | 12 | 15));
        if let Some(value) = block.get_mut(at + 4..at + 4 + len).filter(|_| is_text) {
            value.iter_mut().filter(|byte| !byte.is_ascii()).for_each(|byte| *byte = b'?');
        }
        at += 4 + len.next_multiple_of(4);
    }
    block
}
