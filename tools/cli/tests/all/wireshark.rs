//! Streams, exports and the plug-in.

use serde_json::Value;

use crate::support::{Scratch, devices, hostile_text, root, run};

const FIXTURE: &str = "tools/cli/tests/fixtures/recording-v1.pcapng";

#[test]
fn a_stream_and_an_export_hold_the_same_bytes_as_their_source() {
    let (scratch, source) = (Scratch::new(), run(&format!("decode {FIXTURE} --format jsonl")));
    std::fs::copy(root().join(FIXTURE), scratch.path("line")).unwrap();
    let streamed =
        crate::support::command_in(&root(), &format!("decode {FIXTURE} -w -")).output().unwrap();
    assert_eq!(
        crate::support::pipe("decode - --format jsonl", streamed.stdout).exits(0).out,
        source.out
    );

    scratch.run("decode line --export frames").exits(0);
    let exported = scratch.run("decode frames --format jsonl").exits(0);
    assert_eq!(exported.column("hex").concat(), source.column("hex").concat());
    scratch.run("decode line --export frames").exits(2).says("--force");
    scratch.run("decode line --export line --force").exits(2).says("being read");
    scratch.run("decode line --export - -w -").exits(2).says("two outputs");
}

#[test]
fn the_plug_in_declares_every_field_that_the_suites_bring_out() {
    let script = run("wireshark plugin").exits(0).out;
    for protocol in devices() {
        let report = run(&format!("conform -p {protocol} --emulated --allow-actuation --json -"))
            .records()
            .remove(0);
        let records = report["cases"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|it| it["transcript"].as_array().unwrap());
        let objects = records.flat_map(|it| {
            it["fields"]["records"].as_array().into_iter().flatten().chain([&it["fields"]])
        });
        let mut seen = 0;
        for (name, value) in
            objects.flat_map(|it| it.as_object().unwrap()).filter(|it| it.0 != "records")
        {
            let is_declared =
                |kind: &&str| script.contains(&format!("[\"{protocol}.{name}\"] = \"{kind}\""));
            let kinds: &[_] = match value {
                Value::String(_) | Value::Null => &["text"],
                Value::Bool(_) => &["flag"],
                // A word or flag that is out of range shows as its number.
                _ => &["number", "code", "flag", "text"],
            };
            assert!(kinds.iter().any(is_declared), "{protocol}.{name} = {value}");
            seen += 1;
        }
        assert!(seen > 10, "{protocol}");
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_filters_on_a_field_of_each_protocol() {
    let scratch = Scratch::new();
    // Each has a frame that the filter must leave out, and then one that it must find.
    let cases = [
        ("st400", "02 02 54 05 5D 02 02 54 20 78", "position == 32", "tbar-position"),
        ("gsc200", "2B 35 70 0D 2D 35 72 0D", "steps == -5", "move"),
        ("dp7b", "06 51 31 40 50 03 75 06 51 31 41 50 03 74", "deice_on == 1", "status-reply"),
        (
            "fdan",
            "01 30 31 05 04 01 30 31 07 02 31 31 30 31 48 49 03 04",
            "text == \"HI\"",
            "write",
        ),
        ("nd48", "02 31 32 33 34 35 03 02 35 34 33 32 31 03", "display == \"54321\"", "data"),
    ];
    for (protocol, hex, _, _) in cases {
        scratch
            .write("hex", hex)
            .run(&format!("decode hex -p {protocol} --export {protocol}"))
            .exits(0);
    }
    scratch
        .sh("tshark -r dp7b -T fields -e frame.comment")
        .prints("device 51 status-reply mode auto, deice on");
    scratch.sh("linetap wireshark install").exits(0);
    for (protocol, _, filter, words) in cases {
        let found = scratch
            .sh(&format!("tshark -r {protocol} -Y 'linetap.{protocol}.{filter}'"))
            .exits(0)
            .prints(words);
        assert!(
            !found.out.trim().starts_with("1 ")
                && found.out.lines().count() == 1
                && !found.err.contains("Lua"),
            "{found:#?}"
        );
    }

    scratch
        .write("line", [&hostile_text()[..], b"\x02\x01S\x00"].concat())
        .run("decode line -p st400 --export odd")
        .exits(0);
    let shown = scratch
        .sh("tshark -r odd -V")
        .prints("</script>|%41=1+1")
        .prints("Expert Info (Error/Protocol): bad checksum");
    assert!(!shown.out.contains('\x1B') && !shown.out.contains("Lua Error"));
    scratch.sh("linetap wireshark uninstall && tshark -r dp7b -Y linetap").exits(2);
}
