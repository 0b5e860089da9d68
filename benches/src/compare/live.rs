//! `sniff` on a pty.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use linetap_benches::EXCHANGE;
use linetap_capture::Port;

/// 12 Mbaud for a minute, as 1200 bytes each millisecond.
const BURSTS: u32 = 60_000;
const EXCHANGES_IN_A_BURST: usize = 100;
const LATENCY_SAMPLES: usize = 5000;
const IDLE_SECONDS: u32 = 10;

struct Sniffer {
    line: Port,
    child: Child,
    messages: BufReader<ChildStderr>,
}

impl Sniffer {
    fn start(linetap: &Path, recording: Option<&Path>, out: Stdio) -> Result<Self> {
        let (line, mut command) = (Port::pty()?, Command::new(linetap));
        command.args(["sniff", line.name(), "-p", "dp7b", "--duration", "10m"]);
        command.args(
            recording.iter().flat_map(|path| ["--force".as_ref(), "-w".as_ref(), path.as_os_str()]),
        );
        let mut child = command.stdout(out).stderr(Stdio::piped()).spawn()?;
        let mut messages = BufReader::new(child.stderr.take().context("no pipe")?);
        messages.read_line(&mut String::new())?;
        Ok(Self { line, child, messages })
    }

    /// Gives what it said.
    fn stop(mut self) -> Result<String> {
        sleep(Duration::from_millis(200));
        Command::new("kill").arg(self.child.id().to_string()).status()?;
        let mut said = String::new();
        self.messages.read_to_string(&mut said)?;
        ensure!(self.child.wait()?.success(), "{said}");
        Ok(said)
    }

    fn processor_seconds(&self) -> Result<f64> {
        let of_thread = |thread: std::fs::DirEntry| {
            let text = std::fs::read_to_string(thread.path().join("schedstat"))?;
            anyhow::Ok(text.split(' ').next().unwrap_or_default().parse::<f64>()? / 1e9)
        };
        std::fs::read_dir(format!("/proc/{}/task", self.child.id()))?.flatten().map(of_thread).sum()
    }
}

pub fn all(linetap: &Path, scratch: &Path) -> Result<()> {
    let recording = scratch.join("live.pcapng");
    sustained(linetap, &recording)?;
    prompt_and_idle(linetap, &recording)
}

/// A pty holds its writer back and loses nothing, so the writer's lag is what tells.
fn sustained(linetap: &Path, recording: &Path) -> Result<()> {
    let mut sniffer = Sniffer::start(linetap, Some(recording), Stdio::null())?;
    let (burst, started, mut lag) =
        (EXCHANGE.concat().repeat(EXCHANGES_IN_A_BURST), Instant::now(), Duration::ZERO);
    for due in (0..BURSTS).map(|index| Duration::from_millis(index.into())) {
        sleep(due.saturating_sub(started.elapsed()));
        sniffer.line.write(&burst)?;
        lag = lag.max(started.elapsed().saturating_sub(due));
    }
    let (elapsed, busy, peak) = (
        started.elapsed().as_secs_f64(),
        sniffer.processor_seconds()?,
        super::peak_memory(sniffer.child.id())?,
    );
    let frames = 2 * EXCHANGES_IN_A_BURST * BURSTS as usize;
    let said = sniffer.stop()?;
    ensure!(
        said.contains(&format!(" {frames} valid frames, 0 damaged, 0 bytes of noise")),
        "{said}"
    );
    let summary = Command::new(linetap)
        .args(["decode", "--summary", "--format", "jsonl"])
        .arg(recording)
        .output()?;
    ensure!(
        serde_json::from_slice::<serde_json::Value>(&summary.stdout)?["totals"]["frames"] == frames
    );
    println!(
        "{:.2} MB/s for {elapsed:.1} s: all {frames} frames shown and recorded; the writer at most {lag:.1?} behind; {:.0}% of a core, {peak:.1} MiB",
        burst.len() as f64 * f64::from(BURSTS) / elapsed / 1e6,
        100.0 * busy / elapsed
    );
    Ok(())
}

fn delays(line: &mut Port, reader: &mut Child, frames: &[&[u8]]) -> Result<String> {
    let (mut out, mut delays) =
        (BufReader::new(reader.stdout.as_mut().context("no pipe")?), Vec::new());
    for frame in frames.iter().cycle().take(LATENCY_SAMPLES) {
        sleep(Duration::from_millis(2));
        let (sent, mut printed) = (Instant::now(), String::new());
        line.write(frame)?;
        out.read_line(&mut printed)?;
        delays.push(sent.elapsed());
        ensure!(printed.contains("status-"), "{printed}");
    }
    delays.sort();
    let [median, high] = [50, 99].map(|percent| delays[LATENCY_SAMPLES * percent / 100]);
    Ok(format!("median {median:.0?}, 99th percentile {high:.2?}"))
}

fn prompt_and_idle(linetap: &Path, recording: &Path) -> Result<()> {
    let mut sniffer = Sniffer::start(linetap, Some(recording), Stdio::piped())?;
    let ours = delays(&mut sniffer.line, &mut sniffer.child, &EXCHANGE)?;
    // What the machine itself takes to wake a process.
    let mut line = Port::pty()?;
    let mut cat = Command::new("cat").arg(line.name()).stdout(Stdio::piped()).spawn()?;
    let floor = delays(&mut line, &mut cat, &[b"status-query\n"]);
    cat.kill().and_then(|()| cat.wait())?;
    println!("last byte to printed line: {ours}\nthe same through cat:      {}", floor?);

    let before = sniffer.processor_seconds()?;
    sleep(Duration::from_secs(IDLE_SECONDS.into()));
    println!(
        "idle: {:.2}% of a core",
        100.0 * (sniffer.processor_seconds()? - before) / f64::from(IDLE_SECONDS)
    );
    sniffer.stop().map(drop)
}

/// The peak memory when bytes come faster than they can be shown, so that the backlog fills.
pub fn flooded(linetap: &Path, megabytes: u64) -> Result<f64> {
    let (mut sniffer, burst) =
        (Sniffer::start(linetap, None, Stdio::null())?, EXCHANGE.concat().repeat(1000));
    (0..megabytes * 1_000_000 / burst.len() as u64).try_for_each(|_| sniffer.line.write(&burst))?;
    let peak = super::peak_memory(sniffer.child.id())?;
    sniffer.stop().map(|_| peak)
}
