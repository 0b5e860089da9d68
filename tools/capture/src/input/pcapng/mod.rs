//! pcapng, linetap's own and other programs'.

mod block;
mod interfaces;
mod timeline;

pub use timeline::Timeline;

use std::time::Duration;

use pcap_file::Endianness;

use self::block::{
    Block, INTERFACE, OLD_PACKET, PACKET, SECTION, SIMPLE_PACKET, STATISTICS, at, option,
};
use self::interfaces::Interfaces;
use super::packets::{Packet, await_block, is_serial, wrong_link};
use super::{Batch, Importer, Oddity, Window};
use crate::error::error;
use crate::{Error, Fault, Metadata, Wire, rtac};

const MIN_BLOCK_LEN: usize = 12;
/// How the comment starts that each packet of an export has for the plug-in.
const EXPORT_COMMENT: &[u8] = b"linetap/1|";

pub(super) struct Pcapng<'r> {
    window: Window<'r>,
    /// `None` before the first section.
    order: Option<Endianness>,
    reading: Reading,
}

/// What has been learnt from the blocks so far.
#[derive(Default)]
struct Reading {
    interfaces: Interfaces,
    /// In all sections.
    interfaces_seen: usize,
    /// That of the first serial interface.
    metadata: Option<Metadata>,
    last_time: Option<Duration>,
}

impl<'r> Pcapng<'r> {
    /// Reads up to the first serial interface, and the interfaces that are there behind it.
    pub fn open(
        window: Window<'r>,
        metadata: &mut Metadata,
        batch: &mut Batch,
    ) -> Result<Self, Error> {
        let mut file = Self { window, order: None, reading: Reading::default() };
        while !file.meets_tunnel()
            && (file.reading.metadata.is_none()
                || file.peek().is_some_and(|it| it.word(at::TYPE) == INTERFACE))
            && file.import(batch)?
        {}
        if file.reading.metadata.is_none() && file.reading.interfaces.has_carrier() {
            file.reading.interfaces.reads_carriers = true;
            return Ok(file);
        }
        *metadata =
            file.reading.metadata.clone().ok_or_else(|| match file.reading.interfaces.get(0) {
                Some(interface) => wrong_link(interface.link),
                None => error!("it ends within its pcapng header, so it holds no traffic"),
            })?;
        if let Some(block) = file.peek().filter(|it| it.word(at::TYPE) == PACKET) {
            let mut options = block.options(packet_options_at(block));
            metadata.is_export = options.any(|(code, value)| {
                code == option::COMMENT && value.bytes.starts_with(EXPORT_COMMENT)
            });
        }
        Ok(file)
    }

    /// Whether the interfaces have all come, and are of USB or a network, with no serial one.
    fn meets_tunnel(&mut self) -> bool {
        self.reading.metadata.is_none()
            && self.reading.interfaces.has_carrier()
            && self.window.fill(MIN_BLOCK_LEN).is_ok()
            && self
                .peek()
                .is_some_and(|it| matches!(it.word(at::TYPE), PACKET | OLD_PACKET | SIMPLE_PACKET))
    }

    /// The next block, as far as it has been read. A live pipe must not be waited for.
    fn peek(&self) -> Option<Block<'_>> {
        let block = Block { bytes: self.window.unread(), order: self.order? };
        Some(Block {
            bytes: &block.bytes[..block.word(at::LENGTH).min(block.bytes.len())],
            ..block
        })
    }

    fn byte_order(&self) -> Result<Endianness, Error> {
        match self.window.unread() {
            [0x0A, 0x0D, 0x0D, 0x0A, _, _, _, _, 0x1A, ..] => Ok(Endianness::Big),
            [0x0A, 0x0D, 0x0D, 0x0A, ..] => Ok(Endianness::Little),
            _ => self
                .order
                .ok_or_else(|| error!(WrongFormat: "it does not start with a pcapng header")),
        }
    }

    fn damaged(&self, why: &str) -> Error {
        let at = self.window.position();
        error!(Damaged: "the block at byte {at} is damaged ({why}); all before it was read")
    }
}

impl Importer for Pcapng<'_> {
    fn position(&self) -> Option<u64> {
        (self.reading.interfaces_seen == 1 && !self.has_tunnel()).then(|| self.window.position())
    }

    fn has_tunnel(&self) -> bool {
        self.reading.interfaces.reads_carriers
    }

    fn resume(&mut self, window: Window<'static>) {
        self.window = window;
    }

    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        if !await_block(&mut self.window, MIN_BLOCK_LEN, batch)? {
            return Ok(false);
        }
        let order = *self.order.insert(self.byte_order()?);
        let len = Block { bytes: self.window.unread(), order }.word(at::LENGTH);
        if len < MIN_BLOCK_LEN || !len.is_multiple_of(4) {
            return Err(self.damaged("its length is impossible"));
        } else if !await_block(&mut self.window, len, batch)? {
            return Ok(false);
        }
        let (bytes, rest) = self.window.unread().split_at(len - 4);
        let block = Block { bytes, order };
        if (Block { bytes: rest, order }).word(0) != len {
            return Err(self.damaged("its lengths differ"));
        }
        match block.word(at::TYPE) {
            PACKET | OLD_PACKET
                if at::DATA.saturating_add(block.word(at::CAPTURED_LEN)) > bytes.len() =>
            {
                return Err(self.damaged("its packet is longer than the block"));
            }
            PACKET | OLD_PACKET | SIMPLE_PACKET => self.reading.take_packet(block, batch)?,
            SECTION => self.reading.interfaces.start_section(),
            INTERFACE => self.reading.take_interface(block, batch)?,
            STATISTICS => self.reading.take_statistics(block, batch),
            _ => {}
        }
        self.window.consume(len);
        Ok(true)
    }

    fn select_interface(&mut self, choice: &str) -> Option<Result<Metadata, Error>> {
        let interfaces = &mut self.reading.interfaces;
        interfaces.choice = Some(choice.into());
        let chosen = interfaces.first_chosen().map(|it| it.metadata.clone().unwrap_or_default());
        self.reading.metadata = chosen.clone();
        Some(chosen.ok_or_else(|| {
            error!("it has no serial interface {choice:?}; it has {}", interfaces.list())
        }))
    }
}

fn packet_options_at(block: Block<'_>) -> usize {
    at::DATA + block.word(at::CAPTURED_LEN).min(block.bytes.len()).next_multiple_of(4)
}

impl Reading {
    fn take_interface(&mut self, block: Block<'_>, batch: &mut Batch) -> Result<(), Error> {
        self.interfaces_seen += 1;
        let interface = self.interfaces.add(block)?;
        if is_serial(interface.link) {
            let new = interface.metadata.clone().unwrap_or_default();
            let first = self.metadata.get_or_insert_with(|| new.clone());
            if (&first.protocol, &first.settings) != (&new.protocol, &new.settings) {
                let text = "it joins recordings that have different settings; all are read with the settings of the first";
                batch.warn(Oddity::SeveralLines, text);
            }
        }
        Ok(())
    }

    fn take_statistics(&mut self, block: Block<'_>, batch: &mut Batch) {
        let id = block.word(at::INTERFACE_ID);
        let Some(interface) = self.interfaces.get(id).filter(|_| self.interfaces.is_chosen(id))
        else {
            return;
        };
        batch.idle(interface.scale.time(block.ticks()));
        let is_drop = |code| matches!(code, option::INTERFACE_DROPS | option::SYSTEM_DROPS);
        if block
            .options(at::STATISTICS_OPTIONS)
            .any(|(code, count)| is_drop(code) && count.long_word() > 0)
        {
            let text = "the program that captured it dropped packets, so a reply that seems missing may have been sent";
            batch.warn(Oddity::Drops, text);
        }
    }

    #[inline]
    fn take_packet(&mut self, block: Block<'_>, batch: &mut Batch) -> Result<(), Error> {
        let kind = block.word(at::TYPE);
        let (id, mut follows_drop) = match kind {
            PACKET => (block.word(at::INTERFACE_ID), false),
            // FFFF stands for an unknown count.
            OLD_PACKET => (
                block.half_word(at::INTERFACE_ID).into(),
                !matches!(block.half_word(at::OLD_DROP_COUNT), 0 | 0xFFFF),
            ),
            _ => (0, false),
        };
        let Some(interface) = self.interfaces.get(id).filter(|_| self.interfaces.is_chosen(id))
        else {
            if self.interfaces.choice.is_none() {
                batch.warn(
                    Oddity::OtherLinkType,
                    "packets that are not of a serial line are skipped",
                );
            }
            return Ok(());
        };
        let (link, flags_rule) = (interface.link, interface.metadata.is_some());
        let mut packet = Packet {
            link,
            time: None,
            flagged: Wire::Both,
            flags_rule,
            data: &[],
            original_len: 0,
        };
        if kind == SIMPLE_PACKET {
            let (padded, len) = (
                block.bytes.get(at::SIMPLE_DATA..).unwrap_or_default(),
                block.word(at::SIMPLE_ORIGINAL_LEN),
            );
            packet.data = &padded[..len.min(padded.len())];
            packet.original_len = len as u32;
        } else {
            let is_timed = self.metadata.as_ref().is_none_or(|it| !it.is_untimed);
            packet.time = is_timed.then(|| interface.scale.time(block.ticks()));
            packet.data = &block.bytes[at::DATA..][..block.word(at::CAPTURED_LEN)];
            packet.original_len = block.word(at::ORIGINAL_LEN) as u32;
            for (code, value) in block.options(packet_options_at(block)) {
                match code {
                    option::FLAGS => packet.flagged = rtac::wire_of_flags(value.word(0) as u32),
                    option::DROP_COUNT => follows_drop |= value.long_word() > 0,
                    _ => {}
                }
            }
        }
        if let Some(wire) = self.interfaces.wire_of(id, packet.label(), batch)? {
            packet.flagged = wire;
            packet.flags_rule = true;
        }
        if follows_drop {
            // The packets were lost at any time since the last one, so the gap starts there.
            batch.fault(Wire::Both, self.last_time.or(packet.time), Fault::Gap);
        }
        self.last_time = packet.time;
        packet.import(batch);
        Ok(())
    }
}
