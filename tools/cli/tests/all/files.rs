//! Every flag that names a file, against every other.

use crate::support::{Q, R, Scratch, pcap};

const SCENARIO: &str = "protocol dp7b\ncase a\nsend status-query\nexpect status-reply\n";

fn with_inputs() -> (Scratch, [(&'static str, Vec<u8>); 4]) {
    let inputs = [
        ("capture", pcap(u32::to_le_bytes, &[(0, 1, Q), (9_000, 2, R)])),
        ("log", b"02 51 31 03 61\n".to_vec()),
        ("profile", b"protocol = \"dp7b\"\n".to_vec()),
        ("scenario", SCENARIO.into()),
    ];
    let scratch = Scratch::new();
    inputs.iter().for_each(|(name, content)| _ = scratch.write(name, content));
    (scratch, inputs)
}

#[test]
fn no_output_replaces_an_input_under_any_name_even_by_force() {
    let (scratch, inputs) = with_inputs();
    let traffic = ["-w", "--export", "--html"];
    let commands = [
        ("decode capture --profile profile", &["capture", "profile"][..], traffic),
        ("decode log log -p dp7b", &["log"], traffic),
        ("sniff no-port --profile profile", &["profile"], traffic),
        ("proxy no-port --link near --profile profile", &["profile"], traffic),
        (
            "conform --emulated --profile profile --scenario scenario",
            &["profile", "scenario"],
            ["--json", "--junit", "--html"],
        ),
    ];
    for (command, read, flags) in commands {
        for (input, flag) in read.iter().flat_map(|input| flags.map(|flag| (input, flag))) {
            let mut names = vec![input.to_string(), format!("./{input}")];
            #[cfg(unix)]
            {
                let _ = std::os::unix::fs::symlink(input, scratch.path(&format!("{input}.soft")));
                let _ =
                    std::fs::hard_link(scratch.path(input), scratch.path(&format!("{input}.hard")));
                names.extend(["soft", "hard"].map(|kind| format!("{input}.{kind}")));
            }
            for name in names {
                scratch
                    .run(&format!("{command} {flag} {name} --force"))
                    .exits(2)
                    .says("being read");
            }
        }
    }
    for (name, content) in inputs {
        assert_eq!(std::fs::read(scratch.path(name)).unwrap(), content, "{name}");
    }
}

#[test]
#[cfg(unix)]
fn a_file_that_the_shell_has_redirected_counts_too() {
    let (scratch, inputs) = with_inputs();
    scratch.sh("linetap decode - -p dp7b -w capture --force <capture").exits(2).says("being read");
    scratch.sh("linetap decode capture -p dp7b >>capture").exits(2).says("being read");
    scratch.sh("linetap decode capture -p dp7b --html out >out").exits(2).says("two outputs");
    assert_eq!(std::fs::read(scratch.path("capture")).unwrap(), inputs[0].1);
    scratch.sh("linetap conform -p dp7b --emulated --junit /dev/stderr 2>err").exits(0);
    assert!(scratch.read("err").contains("</testsuites>"));
}

#[test]
fn two_outputs_never_share_a_name() {
    let (scratch, _) = with_inputs();
    for outputs in [
        "-w out --export out",
        "-w out --html ./out",
        "--export out --html out",
        "-w - --html -",
        "-w out.pcapng --rotate-size 1kB --export out.000001.pcapng",
    ] {
        scratch
            .run(&format!("decode capture -p dp7b --force {outputs}"))
            .exits(2)
            .says("two outputs");
    }
}

#[test]
fn a_report_replaces_only_an_empty_file_or_a_report_unless_forced_and_never_a_capture() {
    let conform =
        ["--json", "--junit", "--html"].map(|flag| format!("conform -p dp7b --emulated {flag}"));
    for command in conform.iter().map(String::as_str).chain(["decode log -p dp7b --html"]) {
        let (scratch, _) = with_inputs();
        scratch.run(&format!("{command} scenario")).exits(2).says("--force");
        assert_eq!(scratch.read("scenario"), SCENARIO);
        scratch.run(&format!("{command} capture --force")).exits(2).says("is a capture");
        for output in ["empty", "empty", "scenario --force"] {
            scratch
                .write("empty", scratch.read("empty"))
                .run(&format!("{command} {output}"))
                .exits(0);
        }
        assert!(
            ["empty", "scenario"].iter().all(|name| scratch.read(name).contains("status-query")
                || scratch.read(name).contains("dp7b."))
        );
    }
}

#[test]
fn a_run_that_fails_leaves_the_earlier_report() {
    let scratch = Scratch::new();
    scratch.run("conform -p dp7b --emulated --html r").exits(0);
    let earlier = scratch.read("r");
    for command in ["conform", "sniff"] {
        scratch.run(&format!("{command} no-port -p dp7b --html r")).exits(2).says("no-port");
    }
    assert_eq!(scratch.read("r"), earlier);
}
