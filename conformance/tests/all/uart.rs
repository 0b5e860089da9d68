//! A UART, bit by bit, for what a wrong rate or polarity makes of a line.

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub baud: f64,
    pub data_bits: u32,
    /// `Some(true)` for odd.
    pub parity: Option<bool>,
}

impl Format {
    fn parity_bit(&self, byte: u8) -> Option<bool> {
        self.parity.map(|is_odd| (byte.count_ones() % 2 == 1) != is_odd)
    }
}

/// The level in each bit time, with so many idle bits before each burst.
pub fn transmit(bursts: &[(usize, Vec<u8>)], format: Format) -> Vec<bool> {
    let mut levels = Vec::new();
    for (idle, bytes) in bursts {
        levels.extend(std::iter::repeat_n(true, *idle));
        for &byte in bytes {
            levels.push(false);
            levels.extend((0..format.data_bits).map(|bit| byte >> bit & 1 == 1));
            levels.extend(format.parity_bit(byte).into_iter().chain([true]));
        }
    }
    levels.extend([true; 40]);
    levels
}

/// The bytes received, and how many had an error. A start is a falling edge that is still low
/// half a bit later, and each bit is sampled in its middle.
pub fn receive(levels: &[bool], line_baud: f64, format: Format) -> (Vec<u8>, usize) {
    let bit = line_baud / format.baud;
    let mut bytes = Vec::new();
    let mut faults = 0;
    let mut at = 1;
    while let Some(edge) = (at..levels.len()).find(|&at| levels[at - 1] && !levels[at]) {
        let time_of = |index: u32| (edge as f64 + (f64::from(index) + 0.5) * bit) as usize;
        let sample = |index| levels.get(time_of(index)).copied().unwrap_or(true);
        at = edge + 1;
        if !sample(0) {
            let byte =
                (0..format.data_bits).map(|index| u8::from(sample(1 + index)) << index).sum();
            let stop = 1 + format.data_bits + u32::from(format.parity.is_some());
            faults += usize::from(
                !sample(stop)
                    || format.parity_bit(byte).is_some_and(|parity| parity != sample(stop - 1)),
            );
            bytes.push(byte);
            at = time_of(stop) + 1;
        }
    }
    (bytes, faults)
}
