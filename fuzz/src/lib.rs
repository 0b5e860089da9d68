//! What the fuzz targets check. `cargo test` runs the seeds and past findings through the same.

mod described;
mod files;
mod model;
mod printers;
mod round_trip;
pub mod seeds;
mod settings;
mod stream;

use linetap_capture::Format;
use linetap_parsers::AnyProtocol;

/// What a target's input is, and so where its seeds come from.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// Settings and a byte stream.
    Bytes(&'static str),
    /// Settings and the fields of a message.
    RoundTrip(&'static str),
    /// Settings, and bytes, waits and stimuli for a model.
    Model(&'static str),
    /// A protocol, settings, and timed reads for the tracker and the printers.
    Printers,
    /// A file of this format, or of any.
    File(Option<Format>),
    /// One packet after another, each after its length, of this link type.
    Packets(u32),
    /// A compressed file.
    Compressed,
    Scenario,
    Profile,
    /// A Modbus register map in CSV.
    RegisterMap,
    /// The text of a description.
    Description,
    /// The choice of a description, and a byte stream.
    DescribedBytes,
    /// The text of `--where`.
    Expression,
    /// What a port or an RFC 2217 server gives.
    Escapes,
    /// Bytes of an unknown line.
    Detect,
}

/// The protocols that have messages, a model and a corpus: all but `raw`.
fn protocols() -> impl Iterator<Item = &'static str> {
    let framed = AnyProtocol::all().filter(|protocol| !matches!(protocol, AnyProtocol::Raw(_)));
    framed.map(|protocol| protocol.info().name)
}

/// Every target, by the name of its program.
pub fn targets() -> Vec<(String, Target)> {
    let each = |name| {
        [
            ("bytes", Target::Bytes(name)),
            ("round_trip", Target::RoundTrip(name)),
            ("model", Target::Model(name)),
        ]
    };
    let protocols = protocols().flat_map(|name| {
        each(name).map(|(kind, target)| (format!("{name}_{kind}").replace('-', "_"), target))
    });
    let formats = Format::ALL.iter().filter(|&&format| format != Format::Raw);
    let files = formats.map(|&format| {
        (format!("file_{}", format.name().replace('-', "_")), Target::File(Some(format)))
    });
    let rest = [
        ("file_any", Target::File(None)),
        ("file_usbmon", Target::Packets(220)),
        ("file_usbpcap", Target::Packets(249)),
        ("file_tcp", Target::Packets(1)),
        ("file_compressed", Target::Compressed),
        ("printers", Target::Printers),
        ("scenario", Target::Scenario),
        ("profile", Target::Profile),
        ("register_map", Target::RegisterMap),
        ("description", Target::Description),
        ("described_bytes", Target::DescribedBytes),
        ("expression", Target::Expression),
        ("escapes", Target::Escapes),
        ("detect", Target::Detect),
    ];
    protocols.chain(files).chain(rest.map(|(name, target)| (name.into(), target))).collect()
}

impl Target {
    pub fn named(name: &str) -> Self {
        targets().into_iter().find(|(known, _)| known == name).expect("the target is listed").1
    }

    /// Panics if the input shows a defect.
    pub fn check(self, data: &[u8]) {
        match self {
            Self::Bytes(protocol) => stream::check(protocol, data),
            Self::RoundTrip(protocol) => _ = round_trip::check(protocol, data),
            Self::Model(protocol) => model::check(protocol, data),
            Self::Printers => printers::check(data),
            Self::File(format) => files::capture(format, data),
            Self::Packets(link) => files::packets(link, data),
            Self::Compressed => files::capture(Some(Format::Hex), data),
            Self::Scenario => files::scenario(data),
            Self::RegisterMap => files::register_map(data),
            Self::Description => described::text(data),
            Self::DescribedBytes => described::bytes(data),
            Self::Profile => files::profile(data),
            Self::Expression => printers::expression(data),
            Self::Escapes => stream::escapes(data),
            Self::Detect => stream::detect(data),
        }
    }
}

/// A target's whole program. Built without cargo-fuzz, it checks the files that it is given.
#[macro_export]
macro_rules! target {
    () => {
        static TARGET: std::sync::LazyLock<$crate::Target> =
            std::sync::LazyLock::new(|| $crate::Target::named(env!("CARGO_BIN_NAME")));

        #[cfg(fuzzing)]
        libfuzzer_sys::fuzz_target!(|data: &[u8]| TARGET.check(data));

        #[cfg(not(fuzzing))]
        fn main() -> std::io::Result<()> {
            std::env::args_os()
                .skip(1)
                .try_for_each(|path| std::fs::read(path).map(|data| TARGET.check(&data)))
        }
    };
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn seeds_and_past_findings_pass() {
        for (name, target) in targets() {
            let seeds = seeds::of(target);
            assert!(!seeds.is_empty(), "{name} has no seeds");
            seeds.iter().for_each(|seed| target.check(seed));
            for finding in
                fs::read_dir(seeds::root().join("fuzz/findings").join(&name)).into_iter().flatten()
            {
                target.check(&fs::read(finding.unwrap().path()).unwrap());
            }
        }
    }

    #[test]
    fn each_target_has_a_program() {
        let manifest = fs::read_to_string(seeds::root().join("fuzz/Cargo.toml")).unwrap();
        for (name, _) in targets() {
            assert!(manifest.contains(&format!("name = \"{name}\"")), "{name}");
        }
    }
}
