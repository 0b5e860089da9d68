//! Devices that a file describes.

mod devices;
mod errors;
mod files;
mod framing;
mod likeness;
mod manual;

use std::path::PathBuf;

use linetap_parsers::AnyProtocol;

use crate::support::root;

const FIXTURES: &str = "tools/cli/tests/fixtures/descriptions";
const SHIPPED: &str = "tools/cli/descriptions";
const SCALE: &str = "examples/scale/scale.toml";

fn paths_in(folder: &str) -> Vec<PathBuf> {
    let paths = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut paths =
        Vec::from_iter(paths.filter(|path| path.extension().is_some_and(|it| it == "toml")));
    paths.sort();
    paths
}

fn text_of(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

fn load(path: impl Into<PathBuf>) -> AnyProtocol {
    linetap::harness::description(&std::fs::read_to_string(root().join(path.into())).unwrap())
        .unwrap()
}

fn fixture(name: &str) -> AnyProtocol {
    load(format!("{FIXTURES}/{name}.toml"))
}

/// The name and the text of each shipped description and each fixture.
fn all() -> impl Iterator<Item = (String, String)> {
    let paths = [SHIPPED, FIXTURES].into_iter().flat_map(paths_in);
    paths.map(|path| {
        (
            path.file_stem().unwrap().to_string_lossy().into(),
            std::fs::read_to_string(&path).unwrap(),
        )
    })
}
