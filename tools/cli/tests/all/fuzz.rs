//! `fuzz`, against the models.

use crate::support::{Scratch, run};

#[test]
fn a_finding_is_saved_and_replays_only_against_the_fault() {
    let scratch = Scratch::new();
    let fuzz = "fuzz -p dp7b --emulated --fault hang-overrun --allow-actuation --duration 2m";
    let first = scratch.run(fuzz).exits(1).prints("001-hang.scenario");
    scratch.run("decode findings/001-hang.pcapng").exits(0).prints("status-query");
    let replay = "replay findings/001-hang.scenario --emulated --allow-actuation";
    scratch.run(replay).exits(0);
    scratch.run(&format!("{replay} --fault hang-overrun")).exits(1);
    // The same seed finds the same again, and what is there is not replaced.
    assert_eq!(scratch.run(fuzz).out, first.out.replace("001-", "002-"));
    assert_eq!(
        scratch.read("findings/002-hang.scenario"),
        scratch.read("findings/001-hang.scenario")
    );
}

#[test]
fn a_finding_of_version_1_still_replays() {
    let replay = "replay tools/cli/tests/fixtures/finding-v1.scenario --emulated --allow-actuation";
    run(replay).exits(0);
    run(&format!("{replay} --fault hang-overrun")).exits(1);
}

#[test]
fn a_sound_device_leaves_nothing_behind() {
    let scratch = Scratch::new();
    scratch
        .run("fuzz -p st400 --emulated --cases 200")
        .exits(0)
        .prints("200 cases")
        .says("could actuate the device was held back");
    assert!(!scratch.path("findings").exists());
}
