//! `linetap diff`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::config::setup::SetupArgs;
use crate::config::style::Format;
use crate::decode::pipeline::decode;
use crate::input::source::{FormatArgs, Source, SourceArgs};
use crate::output::differences::{Census, Difference, differences};
use crate::output::print::sentences::capitalised;
use crate::output::print::words::{count, spell_address};
use crate::output::print::{csv, json, totals_text};
use crate::term::Outcome;
use crate::term::console::{self, Tone, safe};

const EXAMPLES: &str = "Exit status: 0 if they are alike, 1 if they differ.

Examples:
  linetap diff monday.pcapng tuesday.pcapng
  linetap diff good.log bad.log -p dp7b --format jsonl";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A capture taken while the line was working correctly
    good: PathBuf,

    /// The capture to compare with it
    other: PathBuf,

    /// How to print the differences
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    input: FormatArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let sources = [&args.good, &args.other].map(|path| SourceArgs::one(path, &args.input));
    console::show_progress(sources.iter().map(SourceArgs::size).sum());
    let censuses = [census(&sources[0], &args.setup)?, census(&sources[1], &args.setup)?];
    console::progress().finish_and_clear();
    for (side, path, census) in
        [("good: ", &args.good, &censuses[0]), ("other:", &args.other, &censuses[1])]
    {
        console::say(Tone::Plain, format_args!("{side} {}", describe(path, census)));
    }
    let found = differences(censuses.each_ref());
    console::print_and_go_on(&mut console::stdout(), |out| print(&found, args.format, out));
    Ok(match censuses.iter().all(|it| it.summary.totals.frames == 0) {
        _ if !found.is_empty() => Outcome::Findings,
        true => {
            console::say(Tone::Warning, "nothing was compared: neither file has a valid frame");
            Outcome::VerifiedNothing
        }
        false => Outcome::Fine,
    })
}

fn describe(path: &Path, census: &Census) -> String {
    format!("{} has {}", safe(&path.display().to_string()), totals_text(&census.summary))
}

fn census(files: &SourceArgs, setup: &SetupArgs) -> Result<Census> {
    let mut source = Source::open(files, setup)?;
    let setup = source.setup(setup, false).inspect_err(|_| _ = source.warn())?;
    let (mut decoder, strips_parity, mut census) =
        (setup.decoder(), setup.has_parity_in_bit_7, Census::new(setup));
    while let Some(event) = source.next_event()? {
        decode(&mut decoder, &event, strips_parity, &mut |record| census.add(record));
    }
    decoder.finish(&mut |record| census.add(record));
    source.warn();
    Ok(census)
}

fn print(found: &[Difference], format: Format, out: &mut dyn Write) -> std::io::Result<()> {
    if format == Format::Csv {
        csv::write_row(out, &["kind", "address", "message", "field", "subject", "good", "other"])?;
    }
    for it in found {
        match format {
            Format::Text => writeln!(
                out,
                "{}\n  good:   {}\n  other:  {}",
                capitalised(it.subject.clone()),
                it.good,
                it.other
            )?,
            Format::Jsonl => json::write_line(out, it)?,
            Format::Csv => {
                let (message, field) =
                    (it.message.unwrap_or_default(), it.field.unwrap_or_default());
                csv::write_row(
                    out,
                    &[
                        it.kind,
                        &spell_address(it.address),
                        message,
                        field,
                        &it.subject,
                        &it.good,
                        &it.other,
                    ],
                )?;
            }
        }
    }
    match (format, found.len()) {
        (Format::Text, 0) => writeln!(out, "The two are alike."),
        (Format::Text, len) => {
            writeln!(out, "\n{}.", count(len as u64, "difference", "differences"))
        }
        _ => Ok(()),
    }
}
