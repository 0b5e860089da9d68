//! The page on descriptions, and the schema, are true.

use super::{FIXTURES, SHIPPED, paths_in, text_of};
use crate::support::{Ran, Scratch, blocks, command_in, root, run};

const PAGE: &str = "docs/descriptions.md";

#[test]
fn the_tutorial_shows_its_files_and_the_other_descriptions_load() {
    let (page, scratch, mut shown) = (text_of(PAGE), Scratch::new(), 0);
    for (heading, block) in blocks(&page) {
        match heading.split_once(' ') {
            Some((_, file)) => assert_eq!(block, text_of(&format!("examples/scale/{file}"))),
            None if heading == "toml" => {
                scratch.write("other.toml", block).run("check other.toml").exits(0);
            }
            None => continue,
        }
        shown += 1;
    }
    assert!(shown >= 5);
}

#[test]
fn the_published_schema_is_the_programs_and_the_page_names_each_of_its_keys() {
    let printed = run("check --schema").exits(0).out;
    assert_eq!(
        printed,
        text_of("docs/description.schema.json"),
        "write `check --schema` to that file"
    );
    let (schema, page): (serde_json::Value, _) =
        (serde_json::from_str(&printed).unwrap(), text_of(PAGE));
    let tables = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys = tables.flat_map(|table| table["properties"].as_object().unwrap().keys());
    let is_named = |key: &&String| {
        [format!("`{key}`"), format!("{key} ="), format!("[{key}")]
            .iter()
            .any(|it| page.contains(it))
    };
    assert_eq!(Vec::from_iter(keys.filter(|key| !is_named(key))), [""; 0]);
}

#[test]
fn every_description_passes_its_examples() {
    for path in [SHIPPED, FIXTURES].into_iter().flat_map(paths_in) {
        let mut command = command_in(&root(), "check");
        command.arg(&path);
        Ran::of(command, b"").exits(0).prints(" examples pass");
    }
}

#[test]
fn protocols_lists_each_shipped_description_and_prints_it() {
    let listed = run("protocols").exits(0).prints("dp7b          built in");
    for path in paths_in(SHIPPED) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(listed.out.contains(&format!("\n{name:14}description")), "{name}");
        assert_eq!(run(&format!("protocols {name}")).out, std::fs::read_to_string(&path).unwrap());
    }
    run("protocols nmae").exits(2).says("did you mean \"nmea\"?");
    run("protocols dp7b").exits(2).says("extends = \"dp7b\"");
}

#[test]
#[ignore = "needs Python's jsonschema"]
fn the_schema_accepts_every_description_and_refuses_a_misspelt_key() {
    let validate = "import json, sys, tomllib, jsonschema
schema = json.load(open('docs/description.schema.json'))
jsonschema.validate(tomllib.loads(sys.stdin.read()), schema)";
    let ran = |text: String| {
        let mut python = std::process::Command::new("/usr/bin/python3");
        python.args(["-c", validate]).current_dir(root());
        Ran::of(python, text.as_bytes())
    };
    for path in [SHIPPED, FIXTURES].into_iter().flat_map(paths_in) {
        ran(std::fs::read_to_string(path).unwrap()).exits(0);
    }
    ran(text_of(super::SCALE).replace("scale = ", "scael = "))
        .exits(1)
        .says("'scael' was unexpected");
}
