//! Seeds and dictionaries, made from `corpus/` and the tests' fixtures.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use linetap_capture::{Format, Input};

use crate::{Target, described, protocols, settings};

const FIXTURES: &str = "tools/cli/tests/fixtures";

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(root().join(folder))
        .expect("the folder exists")
        .flatten()
        .map(|entry| entry.path());
    let paths: BTreeSet<_> = paths
        .filter(|path| path.is_file() && path.to_string_lossy().ends_with(extension))
        .collect();
    paths.into_iter().collect()
}

fn contents(extension: &str) -> Vec<Vec<u8>> {
    let folders = protocols().map(|name| format!("corpus/{name}")).chain([
        FIXTURES.into(),
        format!("{FIXTURES}/logs"),
        format!("{FIXTURES}/layouts"),
    ]);
    folders.flat_map(|folder| files(&folder, extension)).flat_map(fs::read).collect()
}

pub(crate) fn descriptions() -> Vec<Vec<u8>> {
    let folders = ["tools/cli/descriptions".into(), format!("{FIXTURES}/descriptions")];
    folders.iter().flat_map(|folder| files(folder, ".toml")).flat_map(fs::read).collect()
}

/// Each corpus file of a protocol, as its settings' bytes and its frames.
fn conversations(protocol: &str) -> Vec<(Vec<u8>, Vec<Vec<u8>>)> {
    let read = |path: PathBuf| {
        let profile = fs::read_to_string(path.with_extension("toml")).unwrap_or_default();
        let given = linetap::harness::profile_settings(&profile).expect("the profile is valid");
        let frame = |line: &str| {
            line.split(' ').map_while(|pair| u8::from_str_radix(pair, 16).ok()).collect::<Vec<_>>()
        };
        let text = fs::read_to_string(path).expect("the file is text");
        (
            settings::spell(protocol, &given),
            text.lines().map(frame).filter(|frame| !frame.is_empty()).collect(),
        )
    };
    files(&format!("corpus/{protocol}"), ".hex").into_iter().map(read).collect()
}

/// Each conversation as its settings, and each frame after what `lead` makes of it.
fn laid_out(protocol: &str, first: &[u8], lead: impl Fn(usize, &[u8]) -> Vec<u8>) -> Vec<Vec<u8>> {
    let lay = |(settings, frames): (Vec<u8>, Vec<Vec<u8>>)| {
        let frames = frames
            .iter()
            .enumerate()
            .flat_map(|(index, frame)| [lead(index, frame), frame.clone()].concat());
        [first, &settings].concat().into_iter().chain(frames).collect()
    };
    conversations(protocol).into_iter().map(lay).collect()
}

/// The short packets of a little-endian pcap of this link type, in runs, each packet after its length.
fn packets_of(file: &[u8], link: u32) -> Vec<Vec<u8>> {
    const LINK_AT: usize = 20;
    const LEN_AT: usize = 8;
    const PACKET_HEADER_LEN: usize = 16;
    let mut packets = Vec::new();
    let mut rest = file[LINK_AT..].strip_prefix(&link.to_le_bytes()).unwrap_or_default();
    while let Some((header, after)) = rest.split_at_checked(PACKET_HEADER_LEN) {
        let len = usize::from(u16::from_le_bytes([header[LEN_AT], header[LEN_AT + 1]]));
        packets.extend(u8::try_from(len).map(|short| [&[short], &after[..len]].concat()));
        rest = &after[len..];
    }
    packets.chunks(24).take(8).map(<[_]>::concat).collect()
}

pub fn of(target: Target) -> Vec<Vec<u8>> {
    match target {
        Target::Bytes(protocol) => {
            laid_out(protocol, &[], |index, _| vec![0; usize::from(index == 0)])
        }
        Target::Model(protocol) => laid_out(protocol, &[], |_, frame| vec![0, frame.len() as u8]),
        Target::RoundTrip(protocol) => {
            // A derived `Arbitrary` picks the variant by the last of its first four bytes.
            let lead = |variant| move |_, _: &[u8]| vec![0, 0, 0, variant];
            (0..=255)
                .step_by(8)
                .flat_map(|variant| laid_out(protocol, &[], lead(variant)))
                .collect()
        }
        Target::Printers => {
            let each = (0..)
                .zip(protocols())
                .flat_map(|(index, name)| (0..6).map(move |style| (name, [index, style])));
            each.flat_map(|(name, first)| {
                laid_out(name, &first, |_, frame| vec![0, 20, frame.len() as u8])
            })
            .collect()
        }
        Target::File(format) => {
            // Learning a log's layout is slow, so each file's format is found only once.
            static FILES: LazyLock<Vec<(Format, Vec<u8>)>> = LazyLock::new(|| {
                let format_of = |file: &[u8]| Input::open(file, None, &|_| false).map_or(Format::Raw, |input| input.format());
                contents("").into_iter().map(|file| (format_of(&file), file)).collect()
            });
            let wanted = FILES.iter().filter(|(own, _)| format.is_none_or(|format| *own == format));
            wanted.map(|(_, file)| file.clone()).collect()
        }
        Target::Packets(link) => contents(".pcap").iter().flat_map(|file| packets_of(file, link)).collect(),
Target::Compressed => files(&format!("{FIXTURES}/compressed"), "").iter().flat_map(fs::read).collect(),
Target::Escapes | Target::Detect => {
            protocols().flat_map(conversations).map(|(_, frames)| frames.concat()).collect()
        }
        Target::Scenario => contents(".scenario"),
        Target::Expression => [
            "address == 0x52 and deice_on and not system_on",
            "(message != \"nak\" || !valid) && reply_time_ms >= 1.5",
            "hex contains '02 51' or mode contains \"\\x61\"",
            "offset in {1, 3..5} and time < \"2026-03-01T14:02:00Z\" and findings.id eq frame.checksum",
        ].map(Vec::from).into(),
        Target::Description => descriptions(),
        Target::DescribedBytes => {
            let seed = |(choice, protocol)| [vec![choice, 0], described::frames(protocol).concat()].concat();
            (0..).zip(&*described::PROTOCOLS).map(seed).collect()
        }
        Target::Profile => contents(".toml"),
        Target::RegisterMap => files(&format!("{FIXTURES}/maps"), ".csv").iter().flat_map(fs::read).collect(),
    }
}

/// A libFuzzer dictionary: a protocol's short frames, or the words of text seeds.
pub fn dictionary(target: Target) -> String {
    let words: BTreeSet<Vec<u8>> = match target {
        Target::Bytes(protocol) | Target::Model(protocol) | Target::RoundTrip(protocol) => {
            conversations(protocol).into_iter().flat_map(|(_, frames)| frames).collect()
        }
        _ => of(target)
            .iter()
            .flat_map(|seed| seed.split(u8::is_ascii_whitespace))
            .map(Vec::from)
            .collect(),
    };
    let entry = |word: &Vec<u8>| {
        format!("\"{}\"\n", word.iter().map(|byte| format!("\\x{byte:02X}")).collect::<String>())
    };
    words.iter().filter(|word| (1..=24).contains(&word.len())).take(400).map(entry).collect()
}
