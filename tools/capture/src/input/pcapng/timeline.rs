//! Finds a time in a large pcapng file by reading small pieces of it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pcap_file::Endianness;

use super::block::{Block, PACKET, STATISTICS, TimeScale, at};
use super::{Batch, Importer, MIN_BLOCK_LEN, Pcapng, Window};
use crate::Metadata;

/// The second is for files of very long packets.
const PROBE_LENS: [u64; 2] = [8 << 10, 512 << 10];
const MAX_SAMPLES: u64 = 256;
const SAMPLE_EVERY: u64 = 1 << 20;
/// The reads of two adapters are not quite in order.
const DISORDER: Duration = Duration::from_secs(1);

/// A file of one interface whose times rise, as far as samples of it show.
#[derive(Debug)]
pub struct Timeline {
    path: PathBuf,
    order: Endianness,
    scale: TimeScale,
    /// Blocks' positions and times, from the first to the last.
    samples: Vec<(u64, Duration)>,
}

impl Timeline {
    /// `None` for any other file, which must then be read from its start.
    pub fn of(path: &Path) -> Option<Self> {
        let len = path.metadata().ok().filter(|it| it.is_file())?.len();
        let (window, mut metadata) =
            (Window::new(Box::new(File::open(path).ok()?)), Metadata::default());
        let header = Pcapng::open(window, &mut metadata, &mut Batch::default()).ok()?;
        let start = header.position().filter(|_| !metadata.is_untimed)?;
        let scale = header.reading.interfaces.get(0)?.scale;
        let mut timeline =
            Self { path: path.into(), order: header.order?, scale, samples: Vec::new() };
        let (mut file, count) =
            (File::open(path).ok()?, (len / SAMPLE_EVERY).clamp(1, MAX_SAMPLES));
        for index in 0..count {
            let blocks = timeline.probe(&mut file, start + (len - start) / count * index)?;
            timeline.samples.push(blocks[0]);
        }
        let tail = |probe_len: u64| {
            timeline.blocks_at(&mut file, len.saturating_sub(probe_len).max(start), probe_len)
        };
        let last = PROBE_LENS.into_iter().find_map(tail)?.pop()?;
        timeline.samples.push(last);
        timeline
            .samples
            .is_sorted_by(|one, next| one.1 <= next.1.saturating_add(DISORDER))
            .then_some(timeline)
    }

    /// The times of the first and the last block.
    pub fn span(&self) -> (Duration, Duration) {
        (self.samples[0].1, self.samples[self.samples.len() - 1].1)
    }

    /// The position of a block shortly before `time`, or else of the first.
    pub fn position_before(&self, time: Duration) -> u64 {
        let earlier = self.samples.iter().take_while(|sample| sample.1 < time).count();
        let mut low = self.samples[earlier.saturating_sub(1)].0;
        let mut high = self.samples.get(earlier).map_or(low, |sample| sample.0);
        let Ok(mut file) = File::open(&self.path) else { return low };
        while high.saturating_sub(low) > PROBE_LENS[0] {
            let middle = low.midpoint(high);
            match self.probe(&mut file, middle).map(|blocks| blocks[0]) {
                Some((position, found)) if found < time => low = position,
                _ => high = middle,
            }
        }
        low
    }

    fn probe(&self, file: &mut File, from: u64) -> Option<Vec<(u64, Duration)>> {
        PROBE_LENS.into_iter().find_map(|len| self.blocks_at(file, from, len))
    }

    /// The blocks that lie whole in a piece of the file, if there are any.
    fn blocks_at(&self, file: &mut File, from: u64, len: u64) -> Option<Vec<(u64, Duration)>> {
        let (from, mut piece) = (from.next_multiple_of(4), Vec::new());
        file.seek(SeekFrom::Start(from)).ok()?;
        file.take(len).read_to_end(&mut piece).ok()?;
        let chain = (0..piece.len()).step_by(4).find_map(|start| self.chain(&piece, start))?;
        Some(chain.into_iter().map(|(start, time)| (from + start as u64, time)).collect())
    }

    /// A packet's data may look like a block, so the blocks must run on to the end of the piece.
    fn chain(&self, piece: &[u8], mut start: usize) -> Option<Vec<(usize, Duration)>> {
        let mut blocks = Vec::new();
        while piece.len() - start >= MIN_BLOCK_LEN {
            let block = Block { bytes: &piece[start..], order: self.order };
            let len = block.word(at::LENGTH);
            if len < MIN_BLOCK_LEN || !len.is_multiple_of(4) {
                return None;
            } else if len > block.bytes.len() {
                break;
            } else if block.word(len - 4) != len {
                return None;
            }
            if matches!(block.word(at::TYPE), PACKET | STATISTICS)
                && block.word(at::INTERFACE_ID) == 0
            {
                blocks.push((start, self.scale.time(block.ticks())));
            }
            start += len;
        }
        Some(blocks).filter(|blocks| !blocks.is_empty())
    }
}
