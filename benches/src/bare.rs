//! The yardstick: loops that only find frames in a whole buffer, and check their sums.
//! They do not stream, recover or parse.

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// Counts frames; `frame_len` gives the length of a good one at the start of some bytes.
fn count(mut bytes: &[u8], frame_len: impl Fn(&[u8]) -> Option<usize>) -> usize {
    let mut frames = 0;
    while !bytes.is_empty() {
        let len = frame_len(bytes);
        frames += usize::from(len.is_some());
        bytes = &bytes[len.unwrap_or(1)..];
    }
    frames
}

fn find(bytes: &[u8], wanted: u8) -> Option<usize> {
    bytes.iter().position(|&byte| byte == wanted)
}

pub fn st400(bytes: &[u8]) -> usize {
    count(bytes, |bytes| {
        let &[2, count, ..] = bytes else { return None };
        let end = 2 + usize::from(count);
        (*bytes.get(end)? == sum(&bytes[..end])).then_some(end + 1)
    })
}

pub fn gsc200(bytes: &[u8]) -> usize {
    count(bytes, |bytes| {
        let end = find(bytes, b'\r')?;
        let (&sent, text) = bytes[..end].split_last()?;
        (sent == sum(text) & 0x7F | 0x10).then_some(end + 1)
    })
}

pub fn dp7b(bytes: &[u8]) -> usize {
    count(bytes, |bytes| {
        let [0x02 | 0x06 | 0x15, ..] = bytes else { return None };
        let end = find(bytes, 3)? + 1;
        (*bytes.get(end)? == bytes[..end].iter().fold(0, |lrc, byte| lrc ^ byte)).then_some(end + 1)
    })
}

pub fn fdan(bytes: &[u8]) -> usize {
    count(bytes, |bytes| match bytes[0] {
        1 => Some(find(bytes, 4)? + 1),
        code => (0xC0..=0xC4).contains(&code).then_some(1),
    })
}

pub fn nd48(bytes: &[u8]) -> usize {
    count(bytes, |bytes| if bytes[0] == 2 { Some(find(bytes, 3)? + 1) } else { None })
}

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

pub fn modbus_crc(content: &[u8]) -> u16 {
    CRC.checksum(content)
}

/// It tries the usual length, and that of a byte count in each of its places. A CRC still holds
/// with a zero after it, so a reply of seven bytes is tried first.
pub fn modbus(bytes: &[u8]) -> usize {
    count(bytes, |bytes| {
        let counted =
            [2, 6, 10].into_iter().filter_map(|at| Some(at + 3 + usize::from(*bytes.get(at)?)));
        let usual: &[usize] = if bytes.get(2) == Some(&2) { &[7, 8] } else { &[8] };
        (usual.iter().copied())
            .chain(counted)
            .find(|&len| bytes.get(..len).is_some_and(|frame| modbus_crc(frame) == 0))
    })
}

pub fn modbus_ascii(bytes: &[u8]) -> usize {
    let value = |digit: u8| (digit & 0x0F) + 9 * (digit >> 6);
    count(bytes, |bytes| {
        let end = find(bytes.strip_prefix(b":")?, b'\r')?;
        let pairs =
            bytes[1..=end].as_chunks().0.iter().map(|&[high, low]| value(high) << 4 | value(low));
        (pairs.fold(0, u8::wrapping_add) == 0).then_some(end + 3)
    })
}
