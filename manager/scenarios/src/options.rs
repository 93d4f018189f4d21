//! What a user may choose.

use std::{ops::RangeInclusive, path::PathBuf, time::Duration};

use clap::{Args, FromArgMatches, builder::PossibleValuesParser};

use crate::checks;

/// The envelope and the choice of checks, as command-line options.
#[derive(Clone, Debug, Args)]
#[group(id = "suite")]
#[command(about = None, long_about = None)]
pub struct Options {
    /// Take the plan as confirmed: the robot moves without a question
    #[arg(long)]
    yes: bool,
    /// How far a turning joint moves from its measured position
    #[arg(long, value_name = "RAD", default_value = "0.05", value_parser = within(0.01..=0.5))]
    pub(crate) amplitude: f64,
    /// The highest speed of a turning joint
    #[arg(long, value_name = "RAD/S", default_value = "0.1", value_parser = within(0.01..=1.0))]
    pub(crate) speed: f64,
    /// How far a sliding joint moves
    #[arg(long, value_name = "M", default_value = "0.01", value_parser = within(0.002..=0.1))]
    pub(crate) linear_amplitude: f64,
    /// The highest speed of a sliding joint
    #[arg(long, value_name = "M/S", default_value = "0.02", value_parser = within(0.002..=0.25))]
    pub(crate) linear_speed: f64,
    /// Move only these joints
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub(crate) joint: Vec<String>,
    /// These joints slide; a URDF tells that by itself
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub(crate) linear: Vec<String>,
    /// Run only these checks
    #[arg(long, value_name = "CHECK", value_delimiter = ',', value_parser = check_names())]
    only: Vec<String>,
    /// Leave these checks out
    #[arg(long, value_name = "CHECK", value_delimiter = ',', value_parser = check_names())]
    #[arg(hide_possible_values = true)]
    skip: Vec<String>,
    /// How long to wait for a link, an answer or a stop before a check fails
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = within(1.0..=120.0))]
    patience: f64,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl Options {
    /// The options that these command-line arguments give.
    pub fn parse(arguments: &[&str]) -> Result<Self, clap::Error> {
        let command = Self::augment_args(clap::Command::new("suite").no_binary_name(true));
        Self::from_arg_matches(&command.try_get_matches_from(arguments)?)
    }

    /// Whether `--yes` was given.
    pub fn is_confirmed(&self) -> bool {
        self.yes
    }

    /// The file named by `--junit`.
    pub fn junit(&self) -> Option<&std::path::Path> {
        self.junit.as_deref()
    }

    pub(crate) fn patience(&self) -> Duration {
        Duration::from_secs_f64(self.patience)
    }

    pub(crate) fn selects(&self, check: &str) -> bool {
        let has = |names: &[String]| names.iter().any(|name| name == check);
        (self.only.is_empty() || has(&self.only)) && !has(&self.skip)
    }
}

fn check_names() -> PossibleValuesParser {
    checks::ALL.iter().map(|check| check.name).collect::<Vec<_>>().into()
}

fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("use a number from {} to {}", range.start(), range.end()))
    }
}
