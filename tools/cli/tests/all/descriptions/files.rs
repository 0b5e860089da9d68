//! Descriptions in recordings, scenarios and profiles, and in the outputs.

use super::{FIXTURES, SCALE, text_of};
use crate::support::{Scratch, pipe, run};

fn with_scale() -> Scratch {
    let scratch = Scratch::new();
    let odd = "# 100% “curly” quotes, a \\ and %25\n";
    scratch
        .write("scale.toml", text_of(SCALE) + odd)
        .write("dump.txt", text_of("examples/scale/dump.txt"));
    scratch
}

#[test]
fn a_recording_decodes_without_its_description_and_marks_nothing_harmless() {
    let scratch = with_scale();
    let direct = scratch.run("decode dump.txt -p scale.toml --format jsonl -w r.pcapng").exits(0);
    scratch.write("short.txt", "02 01 57 00 1E 30\n02 01 77 05 00 00 30 39 01 55 0A\n");
    scratch.run("decode short.txt -p scale.toml -w query.pcapng").exits(0);
    scratch.run("replay query.pcapng --emulated -p scale.toml").exits(0);
    scratch.run("decode dump.txt -p scale.toml -w scale.toml --force").exits(2);
    std::fs::remove_file(scratch.path("scale.toml")).unwrap();
    assert_eq!(scratch.run("decode r.pcapng --format jsonl").exits(0).out, direct.out);
    scratch.run("replay query.pcapng --emulated").exits(2).says("marks nothing as harmless");
    scratch.run("replay query.pcapng --emulated --allow-actuation").exits(0);
    run(&format!("decode {FIXTURES}/scale-v1.pcapng")).exits(0).prints("weight 12.345 kg");
}

#[test]
fn a_finding_carries_its_description_and_a_scenario_cannot_name_a_file() {
    let scratch = with_scale();
    let hanging = "--emulated --fault hang-overlong --allow-actuation";
    scratch.run(&format!("fuzz -p scale.toml {hanging} --cases 40 --out found")).exits(1);
    let finding = scratch.path("found").read_dir().unwrap().flatten().map(|it| it.path());
    let finding =
        finding.filter(|path| path.extension().is_some_and(|it| it == "scenario")).min().unwrap();
    std::fs::rename(finding, scratch.path("f.scenario")).unwrap();
    scratch.run(&format!("replay f.scenario {hanging}")).exits(1);
    scratch.run("replay f.scenario --emulated --allow-actuation").exits(0);

    let steps = "send get-weight\nexpect weight weight=12..13 stable=true\n";
    scratch
        .write("own.scenario", steps)
        .run("replay own.scenario -p scale.toml --emulated")
        .exits(0);
    scratch.write("own.scenario", format!("protocol scale.toml\n{steps}"));
    scratch.run("replay own.scenario --emulated").exits(2).says("give it yourself, with -p");
}

#[test]
fn a_profile_names_a_description_beside_it() {
    let scratch = with_scale();
    scratch.write("bench.toml", "protocol = \"scale.toml\"\naddress = 7\n");
    let profile = scratch.path("bench.toml");
    run(&format!("conform --emulated --profile {}", profile.display()))
        .exits(0)
        .prints("scale.address.others");
    scratch.run("send -p scale.toml --set address=300 --list").exits(2).says("from 0 to 255");
}

#[test]
fn detection_knows_the_shipped_descriptions_and_one_that_is_named() {
    let sentences = "$GPHDT,274.07,T*03\r\n".repeat(4);
    pipe("detect - --from raw", &sentences).prints("use: -p nmea");
    pipe("decode - --from raw --where heading>274", sentences).prints("heading 274.07 °");
    let scratch = with_scale();
    scratch.run("detect dump.txt").prints("unknown");
    scratch.run("detect dump.txt -p scale.toml").prints("use: -p scale.toml --set address=1");
}

#[test]
fn replies_that_look_alike_are_named_by_their_requests_on_one_wire_and_on_two() {
    let (scratch, lines) = (Scratch::new(), text_of(&format!("{FIXTURES}/lines.toml")));
    let packets: [(u32, u8, &[u8]); 4] = [
        (0, 1, b"H\r\n"),
        (30_000, 2, b"0045.25\r\n"),
        (500_000, 1, b"T\r\n"),
        (530_000, 2, b"0045.25\r\n"),
    ];
    scratch
        .write("l.toml", lines)
        .write("two.pcap", crate::support::pcap(u32::to_le_bytes, &packets));
    scratch.write("one.bin", packets.map(|it| it.2).concat());
    for input in ["two.pcap", "one.bin --from raw"] {
        let ran = scratch.run(&format!("decode {input} -p l.toml --format jsonl"));
        assert_eq!(
            ran.column("message"),
            ["get-humidity", "humidity", "get-temperature", "temperature"]
        );
        assert_eq!(ran.records()[3]["fields"]["celsius"], 45.25);
    }
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_filters_by_a_described_field() {
    let scratch = with_scale();
    scratch.sh("linetap wireshark plugin -p scale.toml > plugin.lua").exits(0);
    scratch.run("decode dump.txt -p scale.toml --export frames.pcapng").exits(0);
    let tshark = "tshark -X lua_script:plugin.lua -r frames.pcapng -Y 'linetap.scale.weight > 10' \
                  -T fields -e linetap.scale.weight -e linetap.message";
    assert_eq!(scratch.sh(tshark).exits(0).out, "12.345\tweight\n");
}
