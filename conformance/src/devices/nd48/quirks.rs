//! What a display's firmware can get wrong, or do differently.

crate::emulator::quirk_table! {
    DropsLastCharacter = Fault "drops-last-character" "does not show the last character";
    KeepsZeros = Fault "keeps-zeros" "does the opposite of Fd03";
    BlanksAllZeros = Fault "blanks-all-zeros" "blanks the last zero too";
    MinusStays = Fault "minus-stays" "leaves a minus where it was sent";
    CommaIsBlank = Fault "comma-is-blank" "gives a comma a digit of its own";
    MasksHighCodes = Fault "masks-high-codes" "drops bit 7, and so shows codes over 7F";
    RightJustifies = Fault "right-justifies" "puts short data on the right";
    KeepsTail = Fault "keeps-tail" "shows the end of long data";
    AnyLength = Fault "any-length" "does not check the length";
    NoRestart = Fault "no-restart" "does not start a new frame at a start character";
    NeedsNoStart = Fault "needs-no-start" "accepts a frame that has no start character";
    NeedsNoEnd = Fault "needs-no-end" "shows data as soon as it has enough";
    EmptyFrameBlanks = Fault "empty-frame-blanks" "blanks the digits at a frame with no data";
    AnyAddress = Fault "any-address" "takes every address";
    NoBroadcast = Fault "no-broadcast" "ignores frames sent to address 00";
    UpperCaseOnly = Fault "upper-case-only" "refuses a to f as hex digits";
    PointsReversed = Fault "points-reversed" "counts decimal points from the right";
    BrightnessReversed = Fault "brightness-reversed" "reverses the brightness levels, so that 00 is the dimmest";
    NeverBlinks = Fault "never-blinks" "ignores the blink bit";
    NeverBlanks = Fault "never-blanks" "ignores the blank bit and Fc15";
    IgnoresOneTooFew = Fault "ignores-one-too-few" "skips one byte too few before the data";
    NoFixedPoint = Fault "no-fixed-point" "ignores Fd04";
    FullBrightness = Fault "full-brightness" "ignores Fd01";
    NoErrorMessage = Fault "no-error-message" "ignores Fc14";
    CommaKeepsZeros = Fault "comma-keeps-zeros" "does not blank leading zeros in data that has a comma";
    Relights = Lapse "relights" "lights blanked digits again at a configuration byte with bit 6 clear";
    NoTimeout = Lapse "no-timeout" "ignores Fc06";
    HangOverrun = Hang "hang-overrun" "overruns a buffer of 400 bytes";
    HangEmpty = Hang "hang-empty" "counts down from zero in a frame with nothing in it";
    HangIndex = Hang "hang-index" "indexes its glyph table with a control code";
    HangAfterSame = Hang "hang-after-same-frames" "overflows an 8-bit count of frames that show the same thing";
}
