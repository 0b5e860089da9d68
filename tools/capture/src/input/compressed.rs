//! Unpacks gzip, xz, zstd, bzip2 and a zip of one file as they are read.

use std::cell::Cell;
use std::io::{self, BufRead, Read};
use std::rc::Rc;

use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::Window;
use crate::Error;
use crate::error::error;

/// The most that xz may ask for its dictionary. zstd's own limit is the same.
const MAX_MEMORY_KIB: u32 = 128 * 1024;
const BLOCK_LEN: usize = 4096;

/// Why unpacking ended early. It is told after all that came before has been read.
pub(super) type Failure = Rc<Cell<Option<io::Error>>>;

/// Gives the window as it is unless it starts as a compressed file does.
pub(super) fn unpack(mut window: Window<'_>) -> Result<(Window<'_>, Option<Failure>), Error> {
    window.fill(4)?;
    let reader: Box<dyn Read> = match window.unread() {
        [0x1F, 0x8B, 0x08, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(in_blocks(window))),
        [0xFD, b'7', b'z', b'X', ..] => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(in_blocks(window), true, MAX_MEMORY_KIB))
        }
        [0x28, 0xB5, 0x2F, 0xFD, ..] => Box::new(Zstd {
            window: in_blocks(window),
            frame: FrameDecoder::new(),
            is_in_frame: false,
        }),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            Box::new(bzip2::bufread::MultiBzDecoder::new(in_blocks(window)))
        }
        [b'P', b'K', 3, 4, ..] => first_of_zip(in_blocks(window))?,
        [b'7', b'z', 0xBC, 0xAF, ..] | [b'R', b'a', b'r', b'!', ..] => {
            return Err(error!(Compressed: "it is a 7z or RAR archive; unpack it first"));
        }
        _ => return Ok((window, None)),
    };
    let failure = Failure::default();
    let mut window =
        Window::new(Box::new(UntilFailure { reader: Some(reader), failure: Rc::clone(&failure) }));
    window.fill(4)?;
    Ok((window, Some(failure)))
}

/// A decoder that meets damage drops what it has unpacked in that call. So it gets the same blocks
/// however the file was cut into reads.
fn in_blocks(window: Window<'_>) -> Window<'_> {
    struct Blocks<'r>(Window<'r>);

    impl Read for Blocks<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let len = buffer.len().min(BLOCK_LEN);
            self.0.fill(len).map_err(io::Error::other)?;
            self.0.read(&mut buffer[..len])
        }
    }

    Window::new(Box::new(Blocks(window)))
}

struct UntilFailure<'r> {
    reader: Option<Box<dyn Read + 'r>>,
    failure: Failure,
}

impl Read for UntilFailure<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reader.as_mut().map_or(Ok(0), |reader| reader.read(buffer)).or_else(|cause| {
            self.reader = None;
            self.failure.set(Some(cause));
            Ok(0)
        })
    }
}

/// A file may have several frames, as when two are joined.
struct Zstd<'r> {
    window: Window<'r>,
    frame: FrameDecoder,
    is_in_frame: bool,
}

impl Read for Zstd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.is_in_frame || self.frame.can_collect() == 0 {
            let frame = &mut self.frame;
            let step = if self.is_in_frame && !frame.is_finished() {
                frame
                    .decode_blocks(&mut self.window, BlockDecodingStrategy::UptoBlocks(1))
                    .map(drop)
            } else if frame
                .get_checksum_from_data()
                .is_some_and(|sum| Some(sum) != frame.get_calculated_checksum())
            {
                return Err(io::Error::other("its checksum is wrong"));
            } else if self.window.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.is_in_frame = true;
                frame.reset(&mut self.window)
            };
            if let Err(cause) = step {
                let is_cut = self.window.fill_buf()?.is_empty();
                return Err(if is_cut {
                    io::ErrorKind::UnexpectedEof.into()
                } else {
                    io::Error::other(cause.to_string())
                });
            }
        }
        self.frame.read(buffer)
    }
}

/// Offsets in the header before each file of a zip (APPNOTE 4.3.7).
mod zip {
    pub const FLAGS: usize = 6;
    pub const METHOD: usize = 8;
    pub const PACKED_LEN: usize = 18;
    pub const NAME_LEN: usize = 26;
    pub const EXTRA_LEN: usize = 28;
    pub const HEADER_LEN: usize = 30;
    pub const IS_ENCRYPTED: u16 = 1;
    pub const STORED: u16 = 0;
    pub const DEFLATED: u16 = 8;
    /// The file's lengths may follow its data, in up to so many bytes.
    pub const MAX_TRAILER_LEN: usize = 24;
}

/// It is read from its start, without its directory, so that a pipe will do.
fn first_of_zip(mut window: Window<'_>) -> Result<Box<dyn Read + '_>, Error> {
    let cannot = || error!(Compressed: "it is a zip that linetap cannot open; unpack it first");
    let header: [u8; zip::HEADER_LEN] = window
        .fill(zip::HEADER_LEN)
        .map(|_| window.unread().first_chunk().copied())?
        .ok_or_else(cannot)?;
    let half = |at: usize| u16::from_le_bytes([header[at], header[at + 1]]);
    let name_end = zip::HEADER_LEN + usize::from(half(zip::NAME_LEN));
    let data_at = name_end + usize::from(half(zip::EXTRA_LEN));
    if !window.fill(data_at)? || half(zip::FLAGS) & zip::IS_ENCRYPTED != 0 {
        return Err(cannot());
    }
    let name = &window.unread()[zip::HEADER_LEN..name_end];
    if [&b"version"[..], b"metadata"].contains(&name) || name.starts_with(b"logic-1") {
        return Err(error!(Compressed:
            "it is a sigrok session, which holds logic levels and not bytes; decode it first, with your channel and rate: \
             sigrok-cli -i FILE -P uart:rx=D0:baudrate=9600 -A uart=rx-data --protocol-decoder-jsontrace > FILE.json"
        ));
    }
    window.consume(data_at);
    let len = u64::from(half(zip::PACKED_LEN)) | u64::from(half(zip::PACKED_LEN + 2)) << 16;
    match half(zip::METHOD) {
        zip::STORED => Ok(Box::new(Zipped::Stored(window.take(len)))),
        zip::DEFLATED => {
            Ok(Box::new(Zipped::Deflated(flate2::bufread::DeflateDecoder::new(window))))
        }
        _ => Err(cannot()),
    }
}

enum Zipped<'r> {
    Stored(io::Take<Window<'r>>),
    Deflated(flate2::bufread::DeflateDecoder<Window<'r>>),
}

impl Read for Zipped<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (len, rest) = match self {
            Self::Stored(file) => (file.read(buffer)?, file.get_mut()),
            Self::Deflated(file) => (file.read(buffer)?, file.get_mut()),
        };
        if len == 0 {
            rest.fill(zip::MAX_TRAILER_LEN + 4).map_err(io::Error::other)?;
            if rest.unread().windows(4).take(zip::MAX_TRAILER_LEN + 1).any(|it| it == b"PK\x03\x04")
            {
                return Err(io::Error::other(
                    "the zip holds more than one file, and only the first was read; unpack it",
                ));
            }
        }
        Ok(len)
    }
}
