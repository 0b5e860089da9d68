//! The side-by-side figures of docs/performance.md. `benches/compare` builds and runs it.

mod decode;
mod live;

use std::hint::black_box;
use std::io::BufWriter;
use std::ops::RangeInclusive;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use linetap_benches::traffic::TRAFFIC;
use linetap_benches::{SUBJECTS, write_pcap};
use linetap_parsers::AnyProtocol;

const FRAMES: usize = 1_000_000;
const READ_LEN: usize = 4096;
/// The mean size of a packet that `write_pcap` makes.
const PACKET_LEN: u64 = 34;

fn main() -> Result<()> {
    let mut parts: Vec<_> = std::env::args().skip(1).collect();
    if parts.is_empty() {
        parts = ["framing", "tshark", "instructions", "memory", "live"].map(String::from).into();
    }
    for name in AnyProtocol::all().map(|it| it.info().name).filter(|&name| name != "raw") {
        let has_both = SUBJECTS.iter().any(|it| it.name == name)
            && TRAFFIC.iter().any(|it| it.protocol == name);
        ensure!(has_both, "{name} has no benchmark; add it to SUBJECTS and TRAFFIC");
    }
    let (linetap, scratch) =
        (std::env::current_exe()?.with_file_name("linetap"), tempfile::tempdir()?);
    for part in parts {
        println!("\n== {part}");
        match part.as_str() {
            "framing" => framing()?,
            "tshark" => decode::against_tshark(&linetap)?,
            "instructions" => decode::instructions(&linetap, scratch.path())?,
            "memory" => memory(&linetap)?,
            "live" => live::all(&linetap, scratch.path())?,
            _ => bail!(
                "there is no part {part:?}; there are framing, tshark, instructions, memory and live"
            ),
        }
    }
    Ok(())
}

/// The least time of some runs, in seconds.
fn best(runs: usize, mut run: impl FnMut() -> Result<()>) -> Result<f64> {
    (0..runs).try_fold(f64::MAX, |best, _| {
        let started = Instant::now();
        run().map(|()| started.elapsed().as_secs_f64().min(best))
    })
}

fn framing() -> Result<()> {
    println!("million frames a second; worst is the time for a byte against clean input");
    println!("protocol    bare   clean  share   noisy  byte a read   worst  worst at 4x the size");
    for subject in &SUBJECTS {
        let time_best_of = |runs,
                            bytes: &[u8],
                            count: &dyn Fn(&[u8]) -> usize,
                            expected: RangeInclusive<usize>| {
            best(runs, || {
                let counted = count(black_box(bytes));
                ensure!(expected.contains(&counted), "{}: {counted} frames", subject.name);
                Ok(())
            })
        };
        let (bytes, parse) =
            (subject.clean(FRAMES), |bytes: &[u8]| (subject.parse)(bytes, READ_LEN));
        // In turns, so that a machine whose speed drifts treats both alike.
        let (mut bare, mut clean) = (f64::MAX, f64::MAX);
        for _ in 0..100 {
            bare = bare.min(time_best_of(1, &bytes, &subject.bare, FRAMES..=FRAMES)?);
            clean = clean.min(time_best_of(1, &bytes, &parse, FRAMES..=FRAMES)?);
        }
        let noisy = time_best_of(
            9,
            &subject.noisy(FRAMES),
            &parse,
            FRAMES * 99 / 100..=FRAMES * 102 / 100,
        )?;
        let singly = time_best_of(9, &bytes, &|bytes| (subject.parse)(bytes, 1), FRAMES..=FRAMES)?;
        let worst = |len: usize| {
            subject.worst.iter().try_fold(0.0, |worst: f64, pattern| {
                let seconds = time_best_of(9, &pattern.repeat(len / pattern.len()), &parse, 0..=0)?;
                anyhow::Ok(worst.max(seconds / len as f64 / (clean / bytes.len() as f64)))
            })
        };
        let [bare_rate, clean_rate, noisy_rate, singly_rate] =
            [bare, clean, noisy, singly].map(|seconds| FRAMES as f64 / 1e6 / seconds);
        println!(
            "{:8} {bare_rate:7.1} {clean_rate:7.1} {:5.0}% {noisy_rate:7.1} {singly_rate:12.1} {:6.1}x {:6.1}x",
            subject.name,
            100.0 * bare / clean,
            worst(1 << 18)?,
            worst(1 << 20)?
        );
    }
    Ok(())
}

/// The most memory that a running process has had, in MiB.
fn peak_memory(process: u32) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}

fn memory(linetap: &Path) -> Result<()> {
    for megabytes in [100, 1000] {
        let mut decode = Command::new(linetap)
            .args(["decode", "-", "-p", "dp7b"])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .spawn()?;
        let mut pipe = BufWriter::new(decode.stdin.take().context("no pipe")?);
        write_pcap(megabytes * 1_000_000 / PACKET_LEN, &mut pipe)?;
        let peak = peak_memory(decode.id())?;
        drop(pipe);
        ensure!(decode.wait()?.success());
        println!(
            "{megabytes:4} MB: decode {peak:.1} MiB, sniff {:.1} MiB",
            live::flooded(linetap, megabytes)?
        );
    }
    Ok(())
}
