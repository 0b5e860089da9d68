//! The defects that the model of any described device can have. One that is about a part which
//! the description lacks, such as an address, changes nothing.

use crate::emulator::quirk_table;

quirk_table! {
    IgnoresChecksum = Fault "ignores-checksum" "obeys a request with a wrong checksum";
    DeafAfterDamage = Fault "deaf-after-damage" "misses the request that follows a damaged one";
    BadChecksum = Fault "bad-checksum" "sends a wrong checksum in every 16th frame";
    AnyAddress = Fault "any-address" "answers every address";
    AddressMask = Fault "address-mask" "does not compare bit 2 of the address";
    AnswersBroadcast = Fault "answers-broadcast" "answers the broadcast address";
    WrongAddress = Fault "wrong-address" "replies with the address after its own";
    NoEcho = Fault "no-echo" "does not copy the request's values into the reply";
    IgnoresRange = Fault "ignores-range" "obeys a request with a value out of range";
    RefusesLimits = Fault "refuses-limits" "refuses a value at the top of its range";
    ReplyOutOfRange = Fault "reply-out-of-range" "sends values above their range";
    LacksLastRequest = Fault "lacks-last-request" "refuses the last request of the description";
    Late = Fault "late" "answers 150 ms after the time limit";
    StuckAfterCut = Fault "stuck-after-cut" "answers nothing more after a frame that is cut off";
    StuckAfterNoise = Fault "stuck-after-noise" "answers nothing more after noise";
    SlowStream = Lapse "slow-stream" "sends unasked messages five times too seldom";
    RefusesDamage = Variation "refuses-damage" "sends a refusal for a wrong checksum";
    SilentOnUnknown = Variation "silent-on-unknown" "does not refuse an unknown request";
    HangOverlong = Hang "hang-overlong" "hangs on a request with 16 bytes too many";
    HangBadChecksums = Hang "hang-bad-checksums" "hangs after 12 wrong checksums in a row";
}
