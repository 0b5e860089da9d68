//! Devices whose replies look like their requests.

use crate::support::Scratch;

const PUMP: &str = r#"version = 1
[frame.line]
layout = [
  { name = "address", type = "decimal", size = 2, range = [1, 31] },
  { name = "data", type = "text" },
  { text = "\r" },
]
[dialogue]
broadcast = 0
[message.set-speed]
fields = [{ text = "S" }, { name = "hz", type = "decimal", size = 3, default = 50 }]
reply = "speed-set"
[message.speed-set]
fields = [{ text = "S" }, { name = "hz", type = "decimal", size = 3, echo = true }]
[message.get-state]
fields = [{ text = "?" }]
reply = "state"
harmless = true
[message.state]
fields = [{ text = "R" }, { name = "running", type = "decimal", size = 1 }]
"#;

fn senders_and_messages(scratch: &Scratch, traffic: &str) -> Vec<String> {
    let command = "decode in --from raw -p pump.toml --format csv --fields direction,message";
    let ran = scratch.write("in", traffic).run(command).exits(0);
    ran.out.lines().skip(1).map(String::from).collect()
}

#[test]
fn a_write_and_its_copy_are_told_apart_after_a_missing_reply() {
    let scratch = Scratch::new();
    scratch.write("pump.toml", PUMP);
    let expected = [
        "host,get-state",
        "device,missing-reply",
        "host,set-speed",
        "device,speed-set",
        "host,set-speed",
        "device,speed-set",
    ];
    assert_eq!(senders_and_messages(&scratch, "02?\r01S020\r01S020\r01S030\r01S030\r"), expected);
    let conform = "conform -p pump.toml --emulated --allow-actuation --case message.set-speed";
    scratch.run(conform).exits(0);
    scratch.run(&format!("{conform} --fault no-echo")).exits(1);
}

#[test]
fn check_names_a_reply_that_would_be_read_as_a_request() {
    let scratch = Scratch::new();
    let clear = scratch.write("pump.toml", PUMP).run("check pump.toml").exits(0);
    assert!(!clear.out.contains("hint"), "{clear:?}");
    let start = "[message.start]\nfields = [{ text = \"R1\" }]\nreply = \"state\"\n";
    let unclear = PUMP.replace("size = 1 }", "size = 1, default = 1 }") + start;
    let ran = scratch.write("pump.toml", unclear).run("check pump.toml").exits(0);
    ran.prints("a tap on one wire reads state as start");
}

#[test]
fn the_broadcast_address_may_lie_outside_the_range_and_no_other() {
    let scratch = Scratch::new();
    let decode = "decode in --from raw -p pump.toml --strict";
    scratch.write("pump.toml", PUMP).write("in", "00S020\r").run(decode).exits(0);
    scratch.write("in", "32S020\r").run(decode).exits(1).prints("out of range: 32");
}
