//! `linetap wireshark`

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::config::protocols;
use crate::output::files::{Generated, Plan, WholeFile};
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::wireshark::plugin;

const EXAMPLES: &str = "Examples:
  linetap wireshark install
  linetap wireshark install -p scale.toml
  linetap decode line.pcapng --export frames.pcapng && wireshark frames.pcapng";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[arg(value_enum)]
    action: Action,

    /// A .toml description whose fields are to be filter fields too; may be repeated
    #[arg(short, long, value_name = "FILE")]
    protocol: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Action {
    /// Put the interface and the plug-in in this user's Wireshark folders
    Install,
    /// Take them away again
    Uninstall,
    /// Print the plug-in
    Plugin,
}

/// The plug-in's path, and the interface's: Wireshark 4.2 moved its folder.
fn places() -> Result<(PathBuf, Vec<PathBuf>)> {
    let variable = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    if cfg!(windows) {
        let folder = variable("APPDATA").context("APPDATA is not set")?.join("Wireshark");
        return Ok((folder.join("plugins/linetap.lua"), vec![folder.join("extcap/linetap.exe")]));
    }
    let home = variable("HOME").context("HOME is not set; set it to your home folder")?;
    let usual = variable("XDG_CONFIG_HOME").unwrap_or(home.join(".config")).join("wireshark");
    // Making the usual folder would hide the settings in an older one.
    let older = Some(home.join(".wireshark")).filter(|older| older.is_dir() && !usual.is_dir());
    let (config, lib) = (
        variable("WIRESHARK_CONFIG_DIR").or(older).unwrap_or(usual),
        home.join(".local/lib/wireshark"),
    );
    Ok((lib.join("plugins/linetap.lua"), [config, lib].map(|it| it.join("extcap/linetap")).into()))
}

pub fn run(args: &Args) -> Result<Outcome> {
    let own = args.protocol.iter().map(|name| Ok(protocols::open(name)?.0));
    let text = plugin::script(own.collect::<Result<Vec<_>>>()?.into_iter().chain(protocols::all()));
    if args.action == Action::Plugin {
        console::stdout().write_all(text.as_bytes())?;
        return Ok(Outcome::Fine);
    }
    let ((script, interfaces), program) = (places()?, std::env::current_exe()?);
    let paths: Vec<_> =
        interfaces.iter().chain([&script]).filter(|&path| *path != program).collect();
    let is_ours = |path: &Path| match *path == script {
        true => Generated::WiresharkPlugin.is_earlier_one(path),
        false => cfg!(windows) || path.is_symlink(),
    };
    if let Some(other) = paths.iter().find(|path| path.symlink_metadata().is_ok() && !is_ours(path))
    {
        anyhow::bail!(
            "{} exists, and linetap did not put it there; move it away first",
            other.display()
        );
    }
    for path in paths {
        let cannot = || format!("cannot change {}; check its folder's permissions", path.display());
        let was_there = path.symlink_metadata().is_ok();
        if was_there && (args.action == Action::Uninstall || *path != script) {
            fs::remove_file(path).with_context(cannot)?;
        }
        if args.action == Action::Install {
            path.parent().map_or(Ok(()), fs::create_dir_all).with_context(cannot)?;
            match *path == script {
                true => WholeFile::plan(&mut Plan::default(), path, Generated::WiresharkPlugin)?
                    .write(text.as_bytes())?,
                false => link(&program, path).with_context(cannot)?,
            }
            console::say(Tone::Plain, format_args!("Installed {}", path.display()));
        } else if was_there {
            console::say(Tone::Plain, format_args!("Removed {}", path.display()));
        }
    }
    if args.action == Action::Install {
        console::say(
            Tone::Plain,
            "Restart Wireshark, and look for \"Serial line (linetap)\" among its interfaces.",
        );
    }
    Ok(Outcome::Fine)
}

fn link(program: &Path, path: &Path) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::symlink(program, path);
    #[cfg(not(unix))]
    return fs::copy(program, path).map(drop);
}
