//! Scenarios and `replay`.

use crate::support::{Q, Scratch, hex, run, utf16};

const FIXTURE: &str = "tools/cli/tests/fixtures/scenario-v1.scenario";

#[test]
fn a_scenario_of_version_1_replays_and_runs_as_cases() {
    run(&format!("replay {FIXTURE} --emulated --allow-actuation")).exits(0).says("0 differences");
    let cases = format!("conform -p dp7b --emulated --scenario {FIXTURE} --case scenario-v1.*");
    run(&format!("{cases} --allow-actuation")).exits(0).prints("4 pass, 0 fail");
    run(&cases).exits(0).prints("3 pass, 0 fail, 0 warn, 1 skip");
    run(&format!("{cases} --fault snow-ignored")).exits(1).prints("deice_on on");
}

#[test]
fn a_scenario_may_be_saved_as_windows_does() {
    let text = "\u{FEFF}Protocol dp7b\r\n\r\nSEND type-query\r\nexpect type-reply device=“DP7B” within 0,5s\r\n";
    Scratch::new()
        .write("s.txt", utf16(text, u16::to_le_bytes))
        .run("replay s.txt --emulated")
        .exits(0)
        .says("1 check");
}

#[test]
fn errors_in_a_scenario_give_their_line() {
    for (line, cause) in [
        ("sned status-query", "not a keyword"),
        ("send status", "no message \"status\""),
        ("send command", "action is missing"),
        ("send status-query adress=52", "\"adress\""),
        ("send hex 02 5", "pairs of hex"),
        ("expect status-replies", "no message"),
        ("expect status-reply mdoe=auto", "no field"),
        ("wait soon", "200ms"),
        ("expect type-reply device=\"DP7B", "quote"),
        ("version 3", "newer"),
    ] {
        let text = format!("protocol dp7b\nsend status-query\n{line}\n");
        Scratch::new()
            .write("s", text)
            .run("replay s --emulated")
            .exits(2)
            .says("line 3: ")
            .says(cause);
    }
}

#[test]
fn differences_are_by_field_and_fields_can_be_ignored() {
    let replay =
        "replay corpus/dp7b/examples.hex -p dp7b --emulated --allow-actuation --fault revision-2.7";
    assert_eq!(
        run(replay).exits(1).out,
        "request 1 (type-reply): revision: expected 1.0, got 2.7\n"
    );
    assert_eq!(run(&format!("{replay} --format jsonl")).column("field"), ["revision"]);
    run(&format!("{replay} --ignore rev*")).exits(0);
    run(&format!("{replay} --ignore revison")).exits(2).says("revision");
}

#[test]
fn nothing_is_opened_for_a_replay_that_would_actuate() {
    run("replay corpus/dp7b/examples.hex no-such-port -p dp7b")
        .exits(2)
        .says("request 3 (command) can actuate");
    // The command is split over two writes.
    Scratch::new()
        .write("s", "send hex 02 51\nsend hex 32 42 03 20\n")
        .run("replay s -p dp7b --emulated")
        .exits(2)
        .says("line 2");
}

#[test]
fn silence_does_not_pass_for_a_dead_device() {
    let scratch = Scratch::new();
    scratch
        .write("s", "send hex 02 51 31 03 60\nsilence\n")
        .run("replay s -p dp7b --emulated")
        .exits(0);
    scratch.run("replay s -p dp7b --emulated --fault mute").exits(1);
    let polls = format!("{} 06513140500375\n", hex(Q)).repeat(50);
    assert_eq!(
        scratch
            .write("h", polls)
            .run("replay h -p dp7b --emulated --fault mute")
            .exits(1)
            .out
            .lines()
            .count(),
        4
    );
}

#[test]
fn nothing_is_opened_for_a_replay_that_would_reach_a_neighbour() {
    for (steps, flags) in [
        ("send hex 02 52\nsend-more hex 31 03 62\n", "-p dp7b --neighbour 52"),
        ("send inquiry\nsend write address=00 text=ALL\n", "-p fdan --neighbour 02"),
    ] {
        let command = format!("replay s no-such-port --allow-actuation {flags}");
        Scratch::new().write("s", steps).run(&command).exits(2).says("line 2 would reach");
    }
}

#[test]
fn a_file_grants_nothing_and_the_user_does() {
    let scratch = Scratch::new();
    scratch.write(
        "s",
        "protocol gsc200\nset probe=Q\nset checksum=off\ncase a\nsend hex 51 0D\ndrain\n",
    );
    scratch
        .write("log", "51 0D\n")
        .run("decode log -p gsc200 --set probe=Q --set checksum=off -w r")
        .exits(0);
    for file in ["s", "r"] {
        scratch.run(&format!("replay {file} no-such-port")).exits(2).says("nothing was sent");
        scratch
            .run(&format!("replay {file} no-such-port --set probe=Q"))
            .exits(2)
            .says("no-such-port");
    }
    scratch.run("conform -p gsc200 --emulated --scenario s --case s.a").exits(3).prints("1 skip");
}

#[test]
fn a_command_in_a_frame_that_only_a_faulty_panel_would_take_is_refused() {
    for bytes in ["06 51 32 42 03 24", "02 51 00 32 42 03 20", "02 51 B2 42 03 20"] {
        let scratch = Scratch::new();
        scratch.write("s", format!("send hex {bytes}\n"));
        scratch.run("replay s no-such-port -p dp7b").exits(2).says("nothing was sent");
    }
}

#[test]
fn an_error_of_a_library_comes_with_the_flag_that_cures_it() {
    let scratch = Scratch::new();
    scratch
        .write("on", "case on\nsend command action=manual-on\n")
        .write("reply", "06 51 31 40 50 03 75\n");
    for (command, cure) in [
        ("replay on -p dp7b --emulated", "nothing was sent; add --allow-actuation"),
        ("replay reply -p dp7b --emulated", "check -p, the settings"),
        ("fuzz -p nd48 --emulated", "needs --allow-actuation"),
        ("fuzz -p gsc200 --emulated", "--set probe=COMMAND"),
        ("sniff no-such-port -p dp7b", "`linetap ports`"),
        ("decode on -p nd48 --set fc02=9600", "--line"),
        ("sniff on -p dp7b", "`linetap decode`"),
        ("decode on --from pcap", "name that with --from"),
        ("decode on --from socat", "name that with --from"),
        ("decode on --from hex -p dp7b", "--from raw"),
    ] {
        scratch.run(command).exits(2).says(cure);
    }
}

#[test]
fn a_scenario_of_version_2_plays() {
    let replay =
        "replay tools/cli/tests/fixtures/scenario-v2.scenario --emulated --allow-actuation";
    run(replay).exits(0);
    run(&format!("{replay} --fault wheel-unlimited"))
        .exits(1)
        .prints("line 9: reply: expected no wheel-position");
    run(&format!("{replay} --fault ignores-checksum")).exits(1).prints("line 13");
    run(&format!("{replay} --fault rows-columns-swapped")).exits(1).prints("line 20");
    let scratch = Scratch::new();
    for (steps, cure) in [
        ("repeat 2\nalive\n", "no end"),
        ("alive\nend\n", "after a repeat"),
        ("repeat 999999999999\nalive\nend\n", "at most 300000"),
        ("alive\nexpect ack retry-on nak\n", "needs a send"),
    ] {
        scratch.write("s", steps).run("replay s -p st400 --emulated").exits(2).says(cure);
    }
}
