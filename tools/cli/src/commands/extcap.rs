//! The command line that Wireshark calls a capture program with.

use std::io::Write;

use anyhow::{Context, Result};
use clap::Parser;

use crate::commands::Cli;
use crate::config::protocols;
use crate::term::Outcome;
use crate::term::console;

const INTERFACE: &str = "interface {value=linetap}{display=Serial line (linetap)}";
const LINK_TYPE: &str = "dlt {number=250}{name=RTAC_SERIAL}{display=Serial frames}";
const ARGUMENTS: &str = "\
arg {number=0}{call=--port}{display=Port}{type=string}{required=true}{placeholder=/dev/ttyUSB0}{tooltip=A path from `linetap ports`, tcp://HOST:PORT or rfc2217://HOST:PORT}
arg {number=1}{call=--protocol}{display=Protocol}{type=selector}
arg {number=2}{call=--settings}{display=Device settings}{type=string}{placeholder=address=51}{tooltip=KEY=VALUE words}
arg {number=3}{call=--line}{display=Line settings}{type=string}{placeholder=the protocol's}{tooltip=Such as 9600-7E1}
arg {number=4}{call=--second-port}{display=Second port}{type=string}{tooltip=It hears the device, and the first the host}
arg {number=5}{call=--description}{display=Description}{type=fileselect}{mustexist=true}{tooltip=A .toml description, in place of the protocol}
value {arg=1}{value=detect}{display=Detect it}{default=true}";

#[derive(Debug, Parser)]
struct Args {
    #[arg(long)]
    extcap_interfaces: bool,
    #[arg(long)]
    extcap_dlts: bool,
    #[arg(long)]
    extcap_config: bool,
    #[arg(long)]
    capture: bool,
    #[arg(long)]
    extcap_interface: Option<String>,
    #[arg(long, num_args = 0..=1)]
    extcap_version: Option<Option<String>>,
    #[arg(long)]
    extcap_capture_filter: Option<String>,
    #[arg(long)]
    fifo: Option<String>,
    #[arg(long)]
    port: Option<String>,
    #[arg(long)]
    second_port: Option<String>,
    #[arg(long)]
    protocol: Option<String>,
    #[arg(long)]
    description: Option<String>,
    #[arg(long)]
    settings: Option<String>,
    #[arg(long)]
    line: Option<String>,
}

pub fn is_caller() -> bool {
    let first = std::env::args_os().nth(1).unwrap_or_default();
    first == "--capture" || first.to_string_lossy().starts_with("--extcap-")
}

pub fn run() -> Result<Outcome> {
    let (args, out) = (Args::parse(), &mut console::stdout());
    if args.capture {
        return capture(&args);
    } else if args.extcap_dlts {
        writeln!(out, "{LINK_TYPE}")?;
    } else if args.extcap_config {
        writeln!(out, "{ARGUMENTS}")?;
        for info in protocols::all().map(|protocol| protocol.info()) {
            writeln!(
                out,
                "value {{arg=1}}{{value={0}}}{{display={0}: {1}}}",
                info.name, info.device
            )?;
        }
    } else if args.extcap_interface.is_none() {
        writeln!(out, "extcap {{version={}}}\n{INTERFACE}", env!("CARGO_PKG_VERSION"))?;
    } else if args.extcap_capture_filter.is_some_and(|filter| !filter.is_empty()) {
        writeln!(out, "linetap takes no capture filter; use a display filter")?;
    }
    Ok(Outcome::Fine)
}

fn capture(args: &Args) -> Result<Outcome> {
    let given = |value: &Option<String>| {
        value.clone().filter(|value| !["", "detect"].contains(&value.trim()))
    };
    let port =
        given(&args.port).context("no port is named; choose one in the interface's options")?;
    let fifo = args.fifo.as_ref().context("--capture needs --fifo")?;
    let mut words =
        vec!["linetap".into(), "sniff".into(), "--summary".into(), format!("--export={fifo}")];
    words.extend(
        given(&args.description)
            .or(given(&args.protocol))
            .map(|protocol| format!("--protocol={protocol}")),
    );
    words.extend(given(&args.line).map(|line| format!("--line={line}")));
    words.extend(
        args.settings.iter().flat_map(|it| it.split_whitespace()).map(|it| format!("--set={it}")),
    );
    words.extend(["--".into(), port].into_iter().chain(given(&args.second_port)));
    let cli = Cli::try_parse_from(words)?;
    // Wireshark takes anything on standard error for a failure.
    console::hold();
    let outcome = cli.command.run();
    console::release();
    outcome
}
