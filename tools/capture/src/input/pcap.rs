//! Classic pcap.

use std::time::Duration;

use pcap_file::Endianness;
use pcap_file::pcap::{PcapParser, PcapTsResolution};

use super::packets::{Packet, await_block, is_serial, wrong_link};
use super::{Batch, Importer, Window};
use crate::error::error;
use crate::{Error, Wire};

const FILE_HEADER_LEN: usize = 24;
const PACKET_HEADER_LEN: usize = 16;

pub(super) struct Pcap<'r> {
    window: Window<'r>,
    parser: PcapParser,
}

impl<'r> Pcap<'r> {
    pub fn open(mut window: Window<'r>) -> Result<Self, Error> {
        window.fill(FILE_HEADER_LEN)?;
        let (_, parser) = PcapParser::new(window.unread())
            .map_err(|_| error!("it does not start with a whole pcap header; check --from"))?;
        if !is_serial(parser.header().datalink) {
            return Err(wrong_link(parser.header().datalink));
        }
        window.consume(FILE_HEADER_LEN);
        Ok(Self { window, parser })
    }
}

impl Importer for Pcap<'_> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        let header = self.parser.header();
        if !await_block(&mut self.window, PACKET_HEADER_LEN, batch)? {
            return Ok(false);
        }
        let len =
            word(self.window.unread(), 8, header.endianness).saturating_add(PACKET_HEADER_LEN);
        if !await_block(&mut self.window, len, batch)? {
            return Ok(false);
        }
        // The checked parser refuses packets over the snap length, which Wireshark reads.
        let (_, packet) = self.parser.next_raw_packet(self.window.unread()).map_err(|cause| {
            error!("the packet at byte {} is damaged: {cause}", self.window.position())
        })?;
        let fraction = match header.ts_resolution {
            PcapTsResolution::MicroSecond => Duration::from_micros(packet.ts_frac.into()),
            PcapTsResolution::NanoSecond => Duration::from_nanos(packet.ts_frac.into()),
        };
        Packet {
            link: header.datalink,
            time: Some(Duration::from_secs(packet.ts_sec.into()) + fraction),
            flagged: Wire::Both,
            flags_rule: false,
            data: &packet.data,
            original_len: packet.orig_len,
        }
        .import(batch);
        self.window.consume(len);
        Ok(true)
    }
}

/// The 32-bit number at `at`, or 0 past the end.
pub(super) fn word(bytes: &[u8], at: usize, order: Endianness) -> usize {
    let word = bytes.get(at..).and_then(|rest| rest.first_chunk().copied()).unwrap_or_default();
    let word =
        if order == Endianness::Big { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) };
    word as usize
}
