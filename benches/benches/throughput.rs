//! `cargo bench -p linetap-benches`. Each asserts what it decoded.

use std::hint::black_box;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use linetap_benches::{EXCHANGE, SUBJECTS, write_pcap};
use linetap_capture::{Content, Encoder, Event, Input, Metadata, Wire};
use linetap_parsers::{
    AnyProtocol, Decoder, Description, Direction, Field, Framer, Pace, PieceKind,
};

const FRAMES: usize = 20_000;
const READ_LEN: usize = 4096;

fn protocols(criterion: &mut Criterion) {
    for subject in &SUBJECTS {
        let (clean, noisy, frames) =
            (subject.clean(FRAMES), subject.noisy(FRAMES), subject.frames());
        let mut group = criterion.benchmark_group(subject.name);
        group.throughput(Throughput::Elements(FRAMES as u64));
        group.bench_function("bare", |it| it.iter(|| assert_eq!((subject.bare)(&clean), FRAMES)));
        group.bench_function("clean", |it| {
            it.iter(|| assert_eq!((subject.parse)(&clean, READ_LEN), FRAMES))
        });
        group.bench_function("byte-a-read", |it| {
            it.iter(|| assert_eq!((subject.parse)(&clean, 1), FRAMES))
        });
        group.bench_function("noisy", |it| {
            it.iter(|| assert!((subject.parse)(&noisy, READ_LEN) >= FRAMES * 99 / 100))
        });

        let (rounds, len) = (FRAMES / frames.len(), frames.concat().len());
        group.throughput(Throughput::Elements((rounds * frames.len()) as u64));
        group.bench_function("encode", |it| {
            it.iter(|| assert_eq!((subject.encode)(&frames, rounds), rounds * len))
        });

        for pattern in subject.worst {
            let bytes = pattern.repeat(clean.len() / pattern.len());
            group.throughput(Throughput::Bytes(bytes.len() as u64));
            let name = format!("worst {pattern:02X?}");
            group.bench_function(name, |it| {
                it.iter(|| assert_eq!((subject.parse)(&bytes, READ_LEN), 0))
            });
        }
    }
}

struct Count(usize);

impl Description for Count {
    fn field(&mut self, field: Field<'_>) {
        self.0 += black_box(field).span.len();
    }

    fn wants_envelope(&self) -> bool {
        false
    }
}

/// The same DP-7B traffic through the native parser, and through a description of it.
fn interpreter(criterion: &mut Criterion) {
    let text = include_str!("../../tools/cli/tests/fixtures/descriptions/dp7b.toml");
    let native = AnyProtocol::by_name("dp7b").unwrap();
    let dp7b = SUBJECTS.iter().find(|subject| subject.name == "dp7b").unwrap();
    let (clean, noisy) = (dp7b.clean(FRAMES), dp7b.noisy(FRAMES));
    let mut group = criterion.benchmark_group("interpreter");
    group.throughput(Throughput::Elements(FRAMES as u64));
    for (name, protocol) in
        [("native", native), ("described", linetap::harness::description(text).unwrap())]
    {
        let frame = |bytes: &[u8]| {
            let (mut framer, mut frames) = (Framer::new(), 0);
            for mut read in bytes.chunks(READ_LEN) {
                while let Some(piece) = framer.next_piece(&*protocol, &mut read) {
                    frames += usize::from(piece.kind == PieceKind::Valid);
                }
            }
            assert!(frames >= FRAMES * 99 / 100);
        };
        let decode = |bytes: &[u8]| {
            let (mut decoder, mut count) =
                (Decoder::new(protocol.clone(), Pace::default()), Count(0));
            for read in bytes.chunks(READ_LEN) {
                decoder.feed(Direction::Unknown, None, read, &mut |record| {
                    record.describe(&mut count)
                });
            }
            assert!(count.0 > FRAMES);
        };
        group.bench_function(format!("frame {name}"), |it| it.iter(|| frame(&clean)));
        group.bench_function(format!("decode {name}"), |it| it.iter(|| decode(&clean)));
        group.bench_function(format!("decode noisy {name}"), |it| it.iter(|| decode(&noisy)));
    }
}

fn events() -> impl Iterator<Item = Event<'static>> {
    (0..FRAMES).map(|index| Event {
        wire: [Wire::Host, Wire::Device][index % 2],
        time: Some(Duration::from_millis(10 * index as u64)),
        content: Content::Bytes(EXCHANGE[index % 2]),
    })
}

fn captures(criterion: &mut Criterion) {
    let (mut pcap, mut pcapng, mut encoder) =
        (Vec::new(), Vec::new(), Encoder::new(&Metadata::default()).unwrap());
    write_pcap(FRAMES as u64, &mut pcap).unwrap();
    events().for_each(|event| encoder.add(&event, &[]).unwrap());
    encoder.write_to(&mut pcapng).unwrap();
    let hex = "02 51 31 03 61\n06 51 31 40 50 03 75\n".repeat(FRAMES / 2).into_bytes();

    let mut group = criterion.benchmark_group("read");
    group.throughput(Throughput::Elements(FRAMES as u64));
    for (name, file) in [("pcap", pcap), ("pcapng", pcapng), ("hex", hex)] {
        let read = || {
            let (mut input, mut len) = (Input::open(&file[..], None, &|_| false).unwrap(), 0);
            while let Some(event) = input.next_event().unwrap() {
                len += if let Content::Bytes(bytes) = event.content { bytes.len() } else { 0 };
            }
            assert_eq!(len, 6 * FRAMES);
        };
        group.bench_function(name, |it| it.iter(read));
    }
}

#[derive(Clone, Default)]
struct Lines(Arc<AtomicUsize>);

impl Write for Lines {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.fetch_add(bytes.iter().filter(|&&byte| byte == b'\n').count(), Ordering::Relaxed);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn printers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("print");
    group.throughput(Throughput::Elements(FRAMES as u64));
    for (format, headings) in [("text", 0), ("jsonl", 0), ("csv", 1)] {
        let print = || {
            let lines = Lines::default();
            let out = io::BufWriter::new(lines.clone());
            linetap::harness::print(&["-p", "dp7b", "--format", format], events(), out).unwrap();
            assert_eq!(lines.0.load(Ordering::Relaxed), FRAMES + headings);
        };
        group.bench_function(format, |it| it.iter(print));
    }
}

criterion_group! {
    name = all;
    config = Criterion::default().warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2)).sample_size(30);
    targets = protocols, interpreter, captures, printers
}
criterion_main!(all);
