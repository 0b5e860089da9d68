//! Writing frames into a caller's buffer.

/// Why a message could not be encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The frame is longer than the buffer.
    #[error("the frame does not fit in the buffer")]
    BufferTooSmall,
    /// No frame would read back as this message, for this reason.
    #[error("{0}")]
    Unrepresentable(&'static str),
}

pub(crate) fn require(holds: bool, reason: &'static str) -> Result<(), EncodeError> {
    if holds { Ok(()) } else { Err(EncodeError::Unrepresentable(reason)) }
}

pub(crate) struct Emitter<'b> {
    buffer: &'b mut [u8],
    len: usize,
}

impl<'b> Emitter<'b> {
    pub fn new(buffer: &'b mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<(), EncodeError> {
        let room = self.buffer.get_mut(self.len..self.len + bytes.len());
        room.ok_or(EncodeError::BufferTooSmall)?.copy_from_slice(bytes);
        self.len += bytes.len();
        Ok(())
    }

    /// Two upper-case hex digits.
    pub fn put_hex(&mut self, byte: u8) -> Result<(), EncodeError> {
        self.put(&[byte >> 4, byte & 0x0F].map(|digit| b"0123456789ABCDEF"[usize::from(digit)]))
    }

    /// Decimal digits, padded with zeros to `width`.
    pub fn put_decimal(&mut self, number: u32, width: usize) -> Result<(), EncodeError> {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(number);
        (digits.len()..width).try_for_each(|_| self.put(b"0"))?;
        self.put(digits.as_bytes())
    }

    pub fn written(&mut self) -> &mut [u8] {
        &mut self.buffer[..self.len]
    }

    pub fn finish(self) -> &'b [u8] {
        &self.buffer[..self.len]
    }
}
