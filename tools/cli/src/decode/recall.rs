//! A host polls, so most frames have been seen before. Their descriptions are kept.

use linetap_parsers::{Direction, Record};

use crate::decode::described::Described;

const SLOT_BITS: u32 = 10;
const MAX_FRAME_LEN: usize = 48;

/// With the bytes, all that a description or its printed form depends on.
type Key = (Option<u64>, Direction, Option<u8>, &'static str);

#[derive(Default)]
struct Slot {
    key: Option<Key>,
    bytes: Vec<u8>,
    described: Described,
}

pub struct Recall {
    slots: Box<[Slot]>,
    other: Described,
}

impl Recall {
    pub fn new() -> Self {
        Self {
            slots: (0..1 << SLOT_BITS).map(|_| Slot::default()).collect(),
            other: Described::default(),
        }
    }

    pub fn describe(&mut self, record: &Record<'_>) -> &Described {
        let key = (record.context(), record.direction, record.address, record.name);
        if key.0.is_none() || record.bytes.len() > MAX_FRAME_LEN {
            self.other.gather(record);
            return &self.other;
        }
        let folded = record.bytes.iter().fold(u64::from(key.2.unwrap_or(0)), |hash, &byte| {
            hash.rotate_left(7) ^ u64::from(byte)
        });
        let slot = &mut self.slots
            [(folded.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - SLOT_BITS)) as usize];
        if slot.key != Some(key) || slot.bytes != record.bytes {
            slot.key = Some(key);
            record.bytes.clone_into(&mut slot.bytes);
            slot.described.gather(record);
        }
        &slot.described
    }
}
