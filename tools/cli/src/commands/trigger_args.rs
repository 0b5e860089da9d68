//! Flags that make a live run act on what it hears.

use anyhow::{Context, Result};
use linetap_parsers::Info;

use crate::decode::expression::Expression;
use crate::decode::pipeline::Pipeline;
use crate::decode::view_args::ViewArgs;
use crate::output::hook::Hook;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Triggers")]
pub struct TriggerArgs {
    /// Stop at the first record that matches this expression (written as for --where), and exit
    /// with 0. Exit with 1 if the run ends without a match
    #[arg(long, value_name = "EXPR")]
    stop_on: Option<String>,

    /// Run the --run command for each record that matches this expression
    #[arg(long, value_name = "EXPR", requires = "run")]
    on: Option<String>,

    /// The shell command that --on runs. It gets the matching record as JSON in $LINETAP_RECORD,
    /// and as text in $LINETAP_TEXT
    #[arg(long, value_name = "COMMAND", requires = "on")]
    run: Option<String>,
}

impl TriggerArgs {
    fn expressions(&self, info: &'static Info) -> Result<[Option<Expression>; 2]> {
        let parse = |flag, text: &Option<String>| {
            let parsed = text.as_ref().map(|text| Expression::parse(text, info)).transpose();
            parsed.with_context(|| format!("cannot use {flag}"))
        };
        Ok([parse("--stop-on", &self.stop_on)?, parse("--on", &self.on)?])
    }

    /// Fails on any name in the flags that the protocol lacks, so that no port is opened in vain.
    pub fn check(&self, view: &ViewArgs, info: &'static Info) -> Result<()> {
        view.selector(info).and(self.expressions(info)).map(drop)
    }

    pub fn arm(&self, pipeline: &mut Pipeline, info: &'static Info) -> Result<()> {
        let [stop_on, on] = self.expressions(info)?;
        stop_on.into_iter().for_each(|expression| pipeline.stop_on(expression));
        if let Some((expression, command)) = on.zip(self.run.clone()) {
            pipeline.add_sink(Hook::new(expression, command, info));
        }
        Ok(())
    }
}
