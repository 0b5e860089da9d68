//! `conform` against the built-in models: its outputs and exit codes.

use serde_json::Value;

use crate::support::{Scratch, devices, run};

#[test]
fn exit_codes_tell_the_verdict() {
    run("conform -p dp7b --emulated").exits(0).says("--allow-actuation runs them");
    run("conform -p dp7b --emulated --fault ignores-lrc").exits(1);
    run("conform -p dp7b --emulated --fault slow").exits(0).prints("1 warn");
    run("conform -p dp7b --emulated --fault slow --strict").exits(1);
    run("conform -p nd48 --emulated").exits(3).says("nothing was verified");
    run("conform -p nd48 --emulated --allow-actuation").exits(0);
    run("conform -p gsc200 --emulated").exits(3).prints("probe=");
    run("conform -p dp7b").exits(2).says("--emulated");
    run("conform -p dp7b --emulated --fault nonsense").exits(2).says("ignores-lrc");
    run("conform -p dp7b --emulated --case nonsense").exits(2).says("--list");
}

#[test]
fn a_failure_shows_requirement_expected_observed_and_transcript() {
    insta::assert_snapshot!(run("conform -p dp7b --emulated --fault two-modes --allow-actuation --case command.manual-on").exits(1).out);
}

#[test]
fn a_silent_device_gets_one_message() {
    let ran = run("conform -p st400 --emulated --fault mute --allow-actuation")
        .exits(1)
        .says("Check the wiring");
    assert!(ran.out.lines().count() < 25, "{}", ran.out);
}

#[test]
fn an_echo_is_named_unless_it_was_announced() {
    run("conform -p fdan --emulated --fault echo").exits(0).says("echoes");
    assert!(!run("conform -p fdan --emulated --fault echo --echo").exits(0).err.contains("echoes"));
    run("conform -p fdan --emulated --echo").exits(0);
}

#[test]
fn case_ids_are_permanent() {
    for protocol in devices() {
        let ran = run(&format!("conform -p {protocol} --list --format jsonl")).exits(0);
        let lines = ran
            .column("id")
            .into_iter()
            .zip(ran.column("level"))
            .map(|(id, level)| format!("{level:6} {id}\n"));
        insta::assert_snapshot!(format!("ids-{protocol}"), lines.collect::<String>());
        run(&format!("conform -p {protocol} --list")).prints("cannot be tested");
    }
}

#[test]
fn reports_agree_with_the_run() {
    let scratch = Scratch::new();
    scratch
        .run("conform -p dp7b --emulated --fault wrong-type --json r.json --junit r.xml")
        .exits(1);
    let report: Value = serde_json::from_str(&scratch.read("r.json")).unwrap();
    let cases = report["cases"].as_array().unwrap();
    let failed = cases.iter().find(|case| case["id"] == "dp7b.type.reply").unwrap();
    assert_eq!([&failed["level"], &failed["verdict"]], ["must", "fail"]);
    assert!(
        failed["expected"].as_str().unwrap().contains("DP7B")
            && failed["observed"].as_str().unwrap().contains("DP7A")
    );
    assert_eq!(failed["transcript"][0]["hex"], "0251300360");

    let (xml, count) = (scratch.read("r.xml"), |verdict: &str| {
        cases.iter().filter(|case| case["verdict"] == verdict).count()
    });
    let tags = ["<testcase ", "<failure ", "<skipped"].map(|tag| xml.matches(tag).count());
    assert_eq!(tags, [cases.len(), count("fail"), count("skip") + count("unverified")]);
}

#[test]
fn text_from_a_scenario_stays_text_in_junit() {
    let scratch = Scratch::new();
    scratch.write("x.scenario", "case a \"<script>\\x1B[2J\"\nsend status-query\nexpect nak\n");
    let xml = scratch
        .run("conform -p dp7b --emulated --scenario x.scenario --case x.* --junit -")
        .exits(1)
        .out;
    assert!(
        xml.starts_with("<?xml") && xml.contains("&lt;script&gt;") && !xml.contains('\x1B'),
        "{xml}"
    );
}

#[test]
fn a_report_replaces_neither_another_nor_a_scenario() {
    let (scratch, steps) = (Scratch::new(), "case a\nsend status-query\nexpect status-reply\n");
    scratch.write("s", steps);
    scratch.run("conform -p dp7b --emulated --json r --junit r").exits(2).says("two outputs");
    scratch.run("conform -p dp7b --emulated --scenario s --json ./s").exits(2).says("being read");
    assert_eq!(scratch.read("s"), steps);
}

#[test]
fn a_probe_that_moves_or_stores_is_refused() {
    for probe in ["+100", "-x", "M", "E", "Po", "A1", "M1", "E1", "X1", "P1", "Px", "L"] {
        for command in ["conform", "fuzz"] {
            run(&format!("{command} -p gsc200 --emulated --set probe={probe}"))
                .exits(2)
                .says("harmless");
        }
    }
}

#[test]
fn a_device_that_was_not_put_back_shows_in_every_report() {
    let scratch = Scratch::new();
    scratch.write("s", "case on\nsend command action=manual-on\nexpect command-reply\nsend hex 02 51 03 50\nwait 1ms\n");
    let flags = "--allow-actuation --fault hang-empty --scenario s --case s.on --json j --junit x";
    scratch.run(&format!("conform -p dp7b --emulated {flags}")).exits(1).says("did not confirm");
    assert!(["j", "x"].iter().all(|name| scratch.read(name).contains("did not confirm")));
}

#[test]
fn a_run_that_verified_nothing_is_an_error_in_junit() {
    let scratch = Scratch::new();
    scratch.run("conform -p nd48 --emulated --junit x").exits(3);
    assert!(scratch.read("x").contains("<error") && scratch.read("x").contains(r#"errors="1""#));
}

#[test]
fn with_strict_every_count_agrees_with_the_verdict() {
    let scratch = Scratch::new();
    scratch
        .run("conform -p dp7b --emulated --fault slow --strict --html h")
        .exits(1)
        .prints(" 1 fail, 0 warn");
    assert!(["Failed: 1 ", ">1 fail<", ">0 warn<"].iter().all(|it| scratch.read("h").contains(it)));
}

#[test]
fn undocumented_codes_are_announced_before_they_are_sent() {
    for protocol in ["dp7b", "st400"] {
        run(&format!("conform -p {protocol} --emulated --allow-actuation")).says("undocumented");
        let list = run(&format!("conform -p {protocol} --list"));
        assert!((list.out + &list.err).contains("undocumented"));
    }
}

#[test]
fn a_difference_in_a_sequence_comes_with_a_scenario_that_replays() {
    let scratch = Scratch::new();
    let fault = "--emulated --allow-actuation --fault sixteen-bit-steps";
    let ran =
        scratch.run(&format!("conform -p gsc200 {fault} --case effect.ranges --json j")).exits(1);
    insta::assert_snapshot!(ran.out);
    let report: Value = serde_json::from_str(&scratch.read("j")).unwrap();
    scratch.write("found", report["cases"][0]["scenario"].as_str().unwrap());
    scratch.run(&format!("replay found {fault}")).exits(1);
    scratch.run("replay found --emulated --allow-actuation").exits(0);
}

#[test]
fn a_seed_repeats_and_a_soak_lasts_as_long_as_it_is_told() {
    let soak = |seed| {
        let json = run(&format!(
            "conform -p dp7b --emulated --case contact --soak 20s --seed {seed} --json -"
        ));
        serde_json::from_str::<Value>(&json.exits(0).out).unwrap()["cases"][1].take()
    };
    let [first, again, other] = [1, 1, 2].map(soak);
    assert!(first == again && first["transcript"] != other["transcript"]);
    assert_eq!([&first["id"], &first["verdict"]], ["dp7b.sequence.soak", "pass"]);
    assert!(first["actuates"] == false && first["seconds"].as_f64() > Some(20.0));
}

#[test]
fn skips_and_waivers_change_the_exit_status_and_show_in_every_report() {
    let scratch = Scratch::new();
    let faulty = "conform -p dp7b --emulated --fault lrc-six-bits --case lrc.* --case type.*";
    scratch.run(faulty).exits(1);
    scratch.run(&format!("{faulty} --skip lrc.*")).exits(0).prints("2 skip").prints("chose not to");
    scratch
        .run(&format!("{faulty} --waive lrc.*=ECR-17 --json j --junit x --html h"))
        .exits(0)
        .prints(" waived");
    assert!(["j", "x", "h"].iter().all(|name| scratch.read(name).contains("ECR-17")));
    assert!(
        scratch.read("h").contains("Passed with waivers")
            && !scratch.read("x").contains("<failure")
    );
    scratch.run(&format!("{faulty} --waive type.*=ECR-17")).exits(1);
    scratch.run(&format!("{faulty} --waive lrc.*")).exits(2).says("GLOB=REASON");
    scratch.run(&format!("{faulty} --skip lcr.*")).exits(2).says("no case matches");
    scratch.run("conform -p dp7b --emulated --fault mute --waive *=unplugged").exits(1);
}

#[test]
fn the_report_speaks_to_a_customer() {
    let scratch = Scratch::new();
    scratch.write("p.toml", "[about]\nproduct = 'Roof panel'\nserial = 'SN41'\n");
    for protocol in devices() {
        let about = "--profile p.toml --about serial=<42> --about tester=QA";
        scratch.run(&format!("conform -p {protocol} --emulated {about} --html {protocol}"));
        let page = scratch.read(protocol);
        let text = page.split("</style>").nth(1).unwrap();
        assert!(
            ["Roof panel", "Serial number", "42", "QA", "Document"]
                .iter()
                .all(|it| text.contains(it)),
            "{protocol}"
        );
        assert!(
            !text.contains("SN41") && !text.contains("<42>") && !text.contains(" --"),
            "{protocol}"
        );
        for heading in text.split("<h3").skip(1).map(|it| it.split("</h3>").next().unwrap()) {
            assert!(
                heading.contains(": ") || heading.contains("Sequences"),
                "{protocol}: {heading} has no title"
            );
        }
    }
    assert!(
        ["revision 1.10", "1.0, as the device gave it"]
            .iter()
            .all(|it| scratch.read("dp7b").contains(it))
    );
}
