//! What a module's firmware can get wrong, or do differently.

crate::emulator::quirk_table! {
    IgnoresChecksum = Fault "ignores-checksum" "never checks the checksum";
    ChecksumLowNibble = Fault "checksum-low-nibble" "compares only the low four bits of the checksum";
    ChecksumOptional = Fault "checksum-optional" "also accepts a command with no checksum";
    ExpectsNoOr = Fault "expects-no-or" "expects the checksum without bit 4 set";
    SumSkipsAddress = Fault "sum-skips-address" "also accepts a checksum that leaves out the address";
    AnswerSumUnmasked = Fault "answer-sum-wrong" "counts the CR into its own checksum";
    ErrorSumWrong = Fault "error-sum-wrong" "leaves the number out of an error's checksum";
    ErrorWithoutNumber = Fault "error-without-number" "answers E with no number";
    ActsOnDamage = Fault "acts-on-damage" "refuses a damaged command, but carries it out";
    DeafAfterError = Fault "deaf-after-error" "misses the command after an error";
    AnswersWithAddress = Fault "answers-with-address" "puts its address before each answer";
    YWithArgument = Fault "y-with-argument" "answers Y0";
    SendsLineFeed = Fault "sends-line-feed" "ends its answers with CR and LF";
    AnswersBeforeCr = Fault "answers-before-cr" "acts as soon as the checksum fits, before CR";
    AnyAddress = Fault "any-address" "answers every address";
    AddressMask = Fault "address-mask" "ignores bit 2 of the address";
    AnswersUnaddressed = Fault "answers-unaddressed" "answers commands that have no address";
    ErrorsForOthers = Fault "errors-for-others" "checks the checksum before the address";
    SwallowsXon = Fault "swallows-xon" "has XON/XOFF on, and loses a checksum of 11 or 13";
    CrAlwaysEnds = Lapse "cr-always-ends" "treats a legacy checksum of 0D as the end of the command";
    TwoOutputs = Fault "two-outputs" "refuses output 3";
    OutputsShifted = Fault "outputs-shifted" "sets the wrong output";
    FiveDigits = Fault "five-digits" "refuses a move of six digits";
    MovesReversed = Fault "moves-reversed" "moves the wrong way";
    BusyForStop = Fault "busy-for-stop" "answers B to Z while a program runs";
    MovesWhileBusy = Fault "moves-while-busy" "answers Y to a move while a program runs";
    StuckAfterLongLine = Fault "stuck-after-long-line" "stops listening after a line of over 20 bytes";
    StuckAfterNoise = Fault "stuck-after-noise" "stops listening after a NUL";
    SixteenBits = Fault "sixteen-bit-steps" "keeps only 16 bits of a move";
    NeverBusy = Lapse "never-busy" "accepts all commands while a program runs";
    AnyArgument = Lapse "any-argument" "accepts arguments out of range";
    SilentOnErrors = Variation "silent-on-damage" "does not answer a damaged command";
    OtherErrorNumbers = Variation "other-error-numbers" "has error numbers of two digits";
    NoPx = Variation "no-px" "refuses Px, and leaves programming at E";
    BusyWhileMoving = Variation "busy-while-moving" "answers B until a move has ended";
    HangOverrun = Hang "hang-overrun" "overruns a line buffer of 100 bytes";
    HangEmpty = Hang "hang-empty" "counts down from zero in a line that is only CR";
    HangIndex = Hang "hang-index" "indexes its outputs with a number over 7";
    HangReloadAfterStop = Hang "hang-reload-after-stop" "waits for ever for the motor when X comes right after Z twice";
}
