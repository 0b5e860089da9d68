//! `linetap check`

mod checksum_search;
mod examples;

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use linetap_conformance::{Suite, check_encodable, confusions};
use linetap_parsers::custom::{Message, Spec};
use linetap_parsers::{AnyProtocol, Direction};

use crate::config::description::{self, Description, Parsed, Problem};
use crate::output::print::columns;
use crate::term::{Outcome, console};

const EXAMPLES: &str = "Examples:
  linetap check scale.toml
  linetap check --schema > linetap.schema.json

Exit status 1 means that an example or a message is wrong, and 2 that the file cannot be used at all.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The description, or the name of one that comes with linetap
    #[arg(value_name = "FILE.toml", required_unless_present = "schema")]
    files: Vec<PathBuf>,

    /// Print the JSON Schema of the format instead, for an editor
    #[arg(long, conflicts_with = "files")]
    schema: bool,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let (out, mut outcome) = (&mut console::stdout(), Outcome::Fine);
    if args.schema {
        writeln!(out, "{:#}", description::schema())?;
    }
    for path in &args.files {
        let shipped = path.to_str().filter(|_| !path.exists()).and_then(Description::shipped);
        let description = shipped.map_or_else(|| Description::of_file(path), Ok)?;
        let parsed = description.load()?;
        let spec = spec_of(&parsed.protocol);
        Suite::new(&parsed.protocol)?;
        let rows = Vec::from_iter(spec.messages.iter().map(|it| row(&parsed, it)));
        if !rows.is_empty() {
            writeln!(out, "{}\n", columns(&rows, 4))?;
        }
        let failed =
            Vec::from_iter(parsed.examples.iter().map(|it| examples::problems(&parsed, it)));
        let problems = Vec::from_iter(unbuildable(&parsed).chain(failed.iter().flatten().cloned()));
        for problem in &problems {
            writeln!(out, "{}", description.explain(problem))?;
        }
        let confusions = match &parsed.protocol {
            AnyProtocol::Custom(device) => confusions(device),
            _ => Vec::new(),
        };
        for hint in checksum_search::hints(&parsed).into_iter().chain(confusions) {
            writeln!(out, "hint: {hint}")?;
        }
        let passed = failed.iter().filter(|problems| problems.is_empty()).count();
        let name = console::safe(&path.display().to_string());
        match failed.len() {
            0 => writeln!(
                out,
                "{name}: it has no examples, so nothing shows that it fits the device"
            )?,
            all => writeln!(out, "{name}: {passed} of {all} examples pass")?,
        }
        if !problems.is_empty() {
            outcome = Outcome::Findings;
        }
    }
    Ok(outcome)
}

fn spec_of(protocol: &AnyProtocol) -> &'static Spec {
    match protocol {
        AnyProtocol::Extended(extended) => extended.spec,
        AnyProtocol::Custom(custom) => custom.spec,
        _ => unreachable!("a description gives one of the two"),
    }
}

/// What linetap has understood of a message's part in the dialogue.
fn row(parsed: &Parsed, message: &Message) -> Vec<String> {
    let all = spec_of(&parsed.protocol).messages;
    let own = message.replies.iter().map(|&index| all[index].name);
    let replies = Vec::from_iter(own.chain(message.base_replies.iter().copied())).join(" or ");
    let replies =
        message.ack.map_or(String::new(), |ack| format!("{} and then ", all[ack].name)) + &replies;
    let is_reply = all.iter().any(|request| request.replies.contains(&message.index));
    let role = match message.sender {
        Direction::Host => {
            let effect = match (message.is_harmless, message.is_dangerous) {
                (true, _) => "harmless",
                (_, true) => "dangerous",
                _ => "actuates",
            };
            format!("{effect}, gets {}", if replies.is_empty() { "no reply" } else { &replies })
        }
        _ if message.is_refusal => "a refusal".into(),
        _ if is_reply && message.is_unasked => "a reply, and comes unasked".into(),
        _ if message.is_unasked => "comes unasked".into(),
        _ => "a reply".into(),
    };
    let examples = match parsed.examples.iter().filter(|it| it.message == message.name).count() {
        0 => "no example".into(),
        1 => "1 example".into(),
        count => format!("{count} examples"),
    };
    vec![message.name.into(), message.sender.name().into(), examples, role]
}

/// The messages that the emulator or a test could not send.
fn unbuildable(parsed: &Parsed) -> impl Iterator<Item = Problem> {
    spec_of(&parsed.protocol).messages.iter().zip(&parsed.places).filter_map(|(message, place)| {
        let why = check_encodable(&parsed.protocol, message).err()?;
        let message =
            format!("this cannot be built: {why}; check its fields, or give them a default");
        Some(Problem { span: place.clone(), message })
    })
}
