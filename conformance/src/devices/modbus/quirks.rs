//! What a slave's firmware can get wrong, or do differently.

use linetap_parsers::modbus::Modbus;

use crate::emulator::{Quirk, Quirks};

// Those of RTU mode alone come first, and those of ASCII mode alone last.
crate::emulator::quirk_table! {
    CrcEitherOrder = Fault "crc-either-order" "also accepts a CRC whose bytes are swapped";
    CountsBytes = Fault "counts-bytes" "has no timer, so it joins a cut frame or noise to the next request";
    HuntsInData = Fault "hunts-in-data" "answers a request embedded in the data of another slave's frame";
    JoinsPieces = Lapse "joins-pieces" "accepts a frame with a pause of 150 ms in it";
    IgnoresChecksum = Fault "ignores-checksum" "never checks the CRC or LRC";
    PartOfChecksum = Fault "part-of-checksum" "does not compare the checksum's last four bits";
    RefusesBadChecksum = Fault "refuses-bad-checksum" "answers a bad checksum with an exception";
    ActsOnBadChecksum = Fault "acts-on-bad-checksum" "stays silent on a bad checksum, but carries the write out";
    DeafAfterBadChecksum = Fault "deaf-after-bad-checksum" "misses the request after a bad checksum";
    DeafAfterCut = Fault "deaf-after-cut" "misses the request after a frame that is cut off";
    DeafAfterNoise = Fault "deaf-after-noise" "misses the request after noise";
    DeafAfterNeighbour = Fault "deaf-after-neighbour" "treats whatever follows a request to another slave as that slave's reply";
    DeafAfterReply = Fault "deaf-after-reply" "misses the request after another slave's reply";
    DeafAfterBroadcast = Fault "deaf-after-broadcast" "misses the request after a broadcast";
    DeafAfterException = Fault "deaf-after-exception" "misses the request after its own exception";
    DeafAfterOverlong = Fault "deaf-after-overlong" "misses the request after a frame that is too long";
    AnyAddress = Fault "any-address" "answers every address";
    AddressMask = Fault "address-mask" "ignores bit 7 of the address";
    GatewayException = Fault "gateway-exception" "answers other slaves' addresses with exception 11";
    AnswersExceptions = Fault "answers-exceptions" "answers another slave's exception";
    ActsOnAnyAddress = Fault "acts-on-any-address" "silently carries out other slaves' writes";
    AnswersBroadcast = Fault "answers-broadcast" "replies to a broadcast";
    IgnoresBroadcast = Fault "ignores-broadcast" "does not carry out a broadcast write";
    SilentOnUnknown = Fault "silent-on-unknown" "sends no exception for a function that it lacks";
    WrongUnknownCode = Fault "wrong-unknown-code" "answers a function that it lacks with exception 2";
    SilentOnBadAddress = Fault "silent-on-bad-address" "sends no exception for an address that it lacks";
    WrongAddressCode = Fault "wrong-address-code" "answers an address that it lacks with exception 4";
    ChecksStartOnly = Fault "checks-start-only" "checks only the first address of a range";
    AddressWraps = Fault "address-wraps" "adds the address and the quantity in 16 bits";
    EndOffByOne = Fault "end-off-by-one" "refuses the last address of each block";
    TakesZero = Fault "takes-zero" "accepts a quantity of 0";
    QuantityLowByte = Fault "quantity-low-byte" "reads only the low byte of a quantity of registers";
    LimitTooHigh = Fault "limit-too-high" "gives 2001 bits";
    LimitTooLow = Fault "limit-too-low" "refuses the largest quantity";
    ExtraData = Fault "extra-data" "sends one byte too many when the data fills its last byte";
    IgnoresLowBit = Fault "ignores-low-bit" "reads from an even address";
    DirtyPadding = Fault "dirty-padding" "fills the last byte of a bit read with ones";
    IgnoresByteCount = Fault "ignores-byte-count" "accepts a write with too large a byte count";
    AnyCoilValue = Fault "any-coil-value" "treats any non-zero coil value as on";
    DropsLastValue = Fault "drops-last-value" "does not store the last value of a write";
    WritesPadding = Fault "writes-padding" "writes coils in whole bytes";
    WrongEcho = Fault "wrong-echo" "swaps the last two bytes of its reply to a write or an echo test";
    MaskIgnoresAnd = Fault "mask-ignores-and" "does not limit the OR mask by the AND mask";
    ReadsBeforeWriting = Lapse "reads-before-writing" "reads first in function 23";
    LacksVendorName = Fault "lacks-vendor-name" "leaves object 0 out of its identification";
    AnyReadCode = Fault "any-read-code" "accepts any read code in function 43";
    StaleAfterOtherRead = Fault "zeros-after-other-read" "gives zeros for holding registers right after a read of discrete inputs";
    AnyLength = Lapse "any-length" "ignores bytes after a read request's quantity";
    AddressFirst = Lapse "address-first" "checks the address before the quantity";
    CountsNothing = Lapse "counts-nothing" "has diagnostic counters that stay at zero";
    Stutters = Lapse "stutters" "pauses 60 ms inside its replies";
    Minimal = Variation "minimal" "has only functions 3, 6 and 16, and those that its map needs";
    NoMultipleWrites = Variation "no-multiple-writes" "lacks functions 15, 16 and 23";
    SlowExceptions = Variation "slow-exceptions" "takes 500 ms to send an exception";
    LiveInputs = Variation "live-inputs" "has input registers that change every 300 ms";
    HangOverrun = Hang "hang-overrun" "overruns its 256-byte receive buffer";
    HangEmpty = Hang "hang-empty" "counts down from a length of zero in a read with no data";
    HangIndex = Hang "hang-index" "indexes a table with address 65535";
    HangAfterExceptions = Hang "hang-after-exceptions" "overruns its log of errors after twelve exceptions in a row";
    NoRestart = Fault "no-restart" "does not start a new frame at a colon inside a frame";
    Impatient = Fault "impatient" "drops a frame whose characters are 100 ms apart";
    AnyCharacter = Fault "any-character" "reads any non-hex character as the digit 0";
    NeedsNoLf = Fault "needs-no-lf" "ends a frame at CR";
}

const FIRST_OF_ASCII: usize = Q::IgnoresChecksum as usize;

pub(super) fn of_mode(modbus: &Modbus) -> &'static [Quirk] {
    if modbus.is_ascii() { &QUIRKS[FIRST_OF_ASCII..] } else { &QUIRKS[..Q::NoRestart as usize] }
}

/// The quirks of one slave, whose rows count from the start of its mode's table.
#[derive(Clone, Copy)]
pub(super) struct ModeQuirks {
    quirks: Quirks,
    first: u8,
}

impl ModeQuirks {
    pub fn of(modbus: &Modbus, quirks: Quirks) -> Self {
        Self { quirks, first: if modbus.is_ascii() { FIRST_OF_ASCII as u8 } else { 0 } }
    }

    pub fn has(self, quirk: Q) -> bool {
        (quirk as u8).checked_sub(self.first).is_some_and(|row| self.quirks.has(row))
    }
}
