//! The side-by-side figures of docs/performance.md. `benches/compare` builds and runs it.

mod live;

use std::fs::File;
use std::hint::black_box;
use std::io::{BufRead, BufReader, BufWriter};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use linetap_benches::{SUBJECTS, write_counting_pcap, write_pcap};

const FRAMES: usize = 1_000_000;
const READ_LEN: usize = 4096;
/// The mean size of a packet that `write_pcap` makes.
const PACKET_LEN: u64 = 34;

fn main() -> Result<()> {
    let mut parts: Vec<_> = std::env::args().skip(1).collect();
    if parts.is_empty() {
        parts = ["framing", "tshark", "memory", "live"].map(String::from).into();
    }
    let (linetap, scratch) =
        (std::env::current_exe()?.with_file_name("linetap"), tempfile::tempdir()?);
    for part in parts {
        println!("\n== {part}");
        match part.as_str() {
            "framing" => framing()?,
            "tshark" => against_tshark(&linetap, scratch.path())?,
            "memory" => memory(&linetap)?,
            "live" => live::all(&linetap, scratch.path())?,
            _ => bail!("there is no part {part:?}; there are framing, tshark, memory and live"),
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

fn against_tshark(linetap: &Path, scratch: &Path) -> Result<()> {
    let (capture, text) = (scratch.join("line.pcap"), scratch.join("out.txt"));
    write_pcap(FRAMES as u64, &mut BufWriter::new(File::create(&capture)?))?;
    let time = |runs, program: PathBuf, words: &[&str], lines| {
        let seconds = (0..runs).try_fold(f64::MAX, |least, _| {
            // Emptying the last run's file is not the program's work.
            let out = File::create(&text)?;
            let mut command = Command::new(&program);
            command.args(words).arg(&capture).stdout(out).stderr(Stdio::null());
            let run = || {
                ensure!(
                    command
                        .status()
                        .with_context(|| format!("cannot run {}", program.display()))?
                        .success()
                );
                Ok(())
            };
            best(1, run).map(|seconds| seconds.min(least))
        })?;
        ensure!(BufReader::new(File::open(&text)?).lines().count() == lines, "lines are missing");
        Ok(seconds)
    };
    let theirs = time(2, "tshark".into(), &["-r"], FRAMES)?;
    println!("a pcap of a million frames, to a file\ntshark -r, not dissected      {theirs:6.3} s");
    for (flags, lines) in
        [("", FRAMES), ("--format jsonl", FRAMES), ("--format csv", FRAMES + 1), ("--errors", 0)]
    {
        let words: Vec<_> =
            ["decode", "-p", "dp7b"].into_iter().chain(flags.split_whitespace()).collect();
        let ours = time(7, linetap.into(), &words, lines)?;
        println!("linetap decode {flags:14} {ours:6.3} s {:5.0}x", theirs / ours);
    }
    write_counting_pcap(FRAMES as u64, &mut BufWriter::new(File::create(&capture)?))?;
    let ours = time(7, linetap.into(), &["decode", "-p", "nd48"], FRAMES)?;
    println!("linetap decode, no repeats    {ours:6.3} s {:5.0}x", theirs / ours);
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
