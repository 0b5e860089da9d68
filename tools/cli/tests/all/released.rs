//! Every name that a release gave to scripts is still there.
//!
//! To make a release's list, run this test with `LINETAP_RELEASE` set to that release's program.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::process::Command;

use linetap_parsers::{AnyProtocol, SHARED_RULES};
use serde_json::Value;

use crate::support::{Ran, Scratch, records, root};

const LIST: &str = "tools/cli/tests/fixtures/released-names.txt";
const PROTOCOLS: [&str; 5] = ["st400", "gsc200", "dp7b", "fdan", "nd48"];

/// The names that one build of linetap shows, a line for each.
struct Names {
    program: OsString,
    lines: BTreeSet<String>,
}

impl Names {
    fn of(program: OsString) -> BTreeSet<String> {
        let mut names = Self { program, lines: BTreeSet::new() };
        names.add_flags();
        PROTOCOLS.iter().for_each(|protocol| names.add_protocol(protocol));
        names.add_keys("detect", "detect corpus/dp7b/conversation.hex --format json");
        names.add_keys(
            "replay",
            "replay corpus/dp7b/examples.hex -p dp7b --emulated --allow-actuation \
             --fault revision-2.7 --format jsonl",
        );
        names.lines
    }

    fn run(&self, arguments: &str) -> Ran {
        let mut command = Command::new(&self.program);
        command.current_dir(root()).args(arguments.split_whitespace());
        Ran::of(command, b"")
    }

    /// The completion script for fish has a line for each flag, and then its values.
    fn add_flags(&mut self) {
        let mut flag = String::new();
        for line in self.run("completions fish").out.lines() {
            let after = |mark: &str| line.split_once(mark)?.1.split([' ', '"']).next();
            if let Some((command, long)) = after("using_subcommand ").zip(after(" -l ")) {
                flag = format!("flag {command} --{long}");
                self.lines.insert(flag.clone());
                self.lines.extend(after(" -s ").map(|short| format!("{flag} -{short}")));
            }
            if let Some((start, _)) = line.split_once("\\t") {
                self.lines.extend(start.rsplit('"').next().map(|value| format!("{flag} {value}")));
            }
        }
    }

    fn add_protocol(&mut self, protocol: &str) {
        for id in self.run(&format!("conform -p {protocol} --list --format jsonl")).column("id") {
            self.lines.insert(format!("case {id}"));
        }
        let listing = format!("emulate -p {protocol} --list --format jsonl");
        for name in self.run(&listing).column("name") {
            self.lines.insert(format!("fault-or-stimulus {protocol} {name}"));
        }
        let decode = format!("decode corpus/{protocol}/conversation.hex -p {protocol}");
        for (output, flags) in [("records", ""), ("summary", "--summary")] {
            self.add_keys(output, &format!("{decode} --format jsonl {flags}"));
            let table = self.run(&format!("{decode} --format csv {flags}")).out;
            let columns = table.lines().next().unwrap().split(',').enumerate();
            self.lines.extend(columns.map(|(index, name)| format!("csv {output} {index} {name}")));
        }
        self.add_keys("emulate-list", &listing);
        self.add_keys("conform-list", &format!("conform -p {protocol} --list --json -"));
        self.add_keys(
            &format!("conform-{protocol}"),
            &format!("conform -p {protocol} --emulated --allow-actuation --json -"),
        );
    }

    fn add_keys(&mut self, output: &str, arguments: &str) {
        let values = records(&self.run(arguments).out);
        assert!(!values.is_empty(), "{arguments}");
        values.iter().for_each(|value| self.add_keys_of(&format!("json {output} "), value));
    }

    fn add_keys_of(&mut self, path: &str, value: &Value) {
        for item in value.as_array().into_iter().flatten() {
            self.add_keys_of(path, item);
        }
        for (key, inner) in value.as_object().into_iter().flatten() {
            let path = format!("{path}.{key}");
            self.add_keys_of(&path, inner);
            self.lines.insert(path);
        }
    }
}

#[test]
fn released_flags_case_ids_faults_and_json_keys_are_still_there() {
    if let Some(release) = std::env::var_os("LINETAP_RELEASE") {
        let lines: String = Names::of(release).into_iter().map(|line| line + "\n").collect();
        std::fs::write(root().join(LIST), lines).unwrap();
    }
    let released = std::fs::read_to_string(root().join(LIST)).unwrap();
    let today = Names::of(env!("CARGO_BIN_EXE_linetap").into());
    let lost: Vec<_> = released.lines().filter(|line| !today.contains(*line)).collect();
    assert!(released.lines().count() > 1000, "the list is incomplete");
    assert_eq!(lost, [""; 0]);
}

#[test]
fn released_messages_settings_and_finding_ids_are_still_there() {
    let mut today: BTreeSet<_> = SHARED_RULES.iter().map(|rule| rule.id.to_owned()).collect();
    for info in AnyProtocol::all().map(|protocol| protocol.info()) {
        let keys = info.settings.iter().map(|setting| &setting.key);
        today.extend(info.messages.iter().chain(keys).map(|name| format!("{}:{name}", info.name)));
        today.extend(info.rules.iter().map(|rule| rule.id.to_owned()));
    }
    let released = include_str!("../fixtures/released-vocabulary.txt").split_whitespace();
    assert_eq!(released.filter(|name| !today.contains(*name)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn released_aliases_that_the_help_leaves_out_still_work() {
    let scratch = Scratch::new();
    scratch.run("emulate -p dp7b --list-faults").exits(0).prints("ignores-lrc");
    for flags in ["--neighbor 52", "--rts high --dtr low", "--rs485=low", "--rs485=on"] {
        scratch.run(&format!("conform -p dp7b --emulated --case contact {flags}")).exits(0);
    }
}

#[test]
fn an_export_and_a_rotated_set_of_version_1_open_whole() {
    let bytes_of = |name: &str| {
        let decode = format!("decode tools/cli/tests/fixtures/{name}.pcapng --format jsonl");
        crate::support::run(&decode).exits(0).column("hex").concat()
    };
    assert_eq!(bytes_of("export-v1"), bytes_of("recording-v1"));
    assert_eq!(bytes_of("set-v1"), bytes_of("recording-v1"));
}
