//! A mistake in a description is named, with its place and its cure.

use super::{SCALE, text_of};
use crate::support::{Ran, Scratch};

fn check_with(from: &str, to: &str) -> Ran {
    let text = text_of(SCALE);
    assert!(text.contains(from), "{from}");
    Scratch::new().write("s.toml", text.replacen(from, to, 1)).run("check s.toml")
}

#[test]
fn a_description_that_cannot_be_used_gives_its_line_and_column() {
    let mistakes = [
        (
            "version = 1",
            "version = 2",
            "s.toml:1:11: this linetap reads version 1; install a newer one",
        ),
        ("version = 1", "", "s.toml:1:1: a description starts with version = 1"),
        ("layout", "layuot", "s.toml:6:1: a frame has no key \"layuot\"; did you mean \"layout\"?"),
        ("\"02\" }", "\"2\" }", "s.toml:7:13: this takes pairs of hex digits"),
        (
            "counts = \"data",
            "counts = \"dta",
            "s.toml:10:14: the layout has no part \"dta\"; did you mean \"data\"?",
        ),
        (
            "counts = \"data",
            "counts = \"command",
            "s.toml:10:14: a length must count the part named data",
        ),
        ("16/MODBUS", "16/MODBSU", "did you mean \"CRC-16/MODBUS\"?"),
        ("\"CRC-16/MODBUS\"", "\"CCITT\"", "manuals give that name to several CRCs"),
        (
            "\"CRC-16/MODBUS\"",
            "{ width = 16, poly = 0x8408 }",
            "write poly = 0x1021 with refin = true",
        ),
        ("address..data", "address..checksum", "a checksum cannot cover itself"),
        ("\"i32\"", "\"int32\"", "s.toml:27:29: there is no type \"int32\"; did you mean \"i32\"?"),
        (
            "reply = \"weight",
            "reply = \"wieght",
            "s.toml:21:9: there is no message \"wieght\"; did you mean \"weight\"?",
        ),
        (
            "{ command = \"W",
            "{ comand = \"W",
            "s.toml:20:11: its frame has no field \"comand\" before the data; did you mean",
        ),
        ("command = \"W\"", "command = 300", "the field holds at most 255"),
        ("bits = 1", "bits = 0", "another part has some of these bits"),
        ("name = \"stable", "name = \"Is Stable", "try \"is_stable\""),
        ("name = \"stable", "name = \"weight", "two fields named \"weight\""),
        ("unit = \"kg", "unit = \"\\u001b[2J", "this takes up to 48 letters"),
        ("\"not-stable\"", "\"=1+1\"", "this takes up to 48 letters"),
        (
            "refusal = true",
            "refusal = true\nharmless = true",
            "harmless has no place in a message from the device",
        ),
        ("refusal = true", "", "nothing says who sends this"),
        ("\"50ms\"", "50", "this takes a time of up to 10 minutes"),
        ("[dialogue]", "[dialogue", "s.toml:15:10: this is not valid TOML"),
    ];
    for (from, to, expected) in mistakes {
        check_with(from, to).exits(2).says(expected);
    }
}

#[test]
fn a_wrong_example_fails_with_what_was_decoded() {
    check_with("weight = 12.345", "weight = 12.344")
        .exits(1)
        .prints(":12: weight decodes as 12.345");
    check_with("stable = true", "stabel = true").exits(1).prints("did you mean \"stable\"?");
    check_with("message = \"weight", "message = \"tared")
        .exits(1)
        .prints("decodes as weight, not as tared");
    check_with("00 1E 30", "00 1E 30 00").exits(1).prints("not one frame, but get-weight");
    check_with("[-1, 30]", "[-1, 3]").exits(1).prints("weight is out of range: 12.345");
    check_with("weight = 12.345", "weight = 12.35").exits(0);
}

#[test]
fn size_and_nesting_have_limits() {
    let scratch = Scratch::new();
    let check = |text: String| {
        scratch.write("s.toml", format!("version = 1\n{text}")).run("check s.toml").exits(2)
    };
    check("# padding\n".repeat(30_000)).says("at most 256 KiB");
    check(format!("# {}", "x".repeat(5000))).says("s.toml:2:1: a line takes at most 4000 bytes");
    check(format!("frame = {}", "[\n".repeat(50_000))).says("not valid TOML");
    let list = "{ name = \"a\", repeat = 2, fields = [{ name = \"b\", repeat = 2 }] }";
    check_with("{ name = \"reason\"", &format!("{list}, {{ name = \"reason\""))
        .exits(2)
        .says("repeat has no place inside a list");
}
