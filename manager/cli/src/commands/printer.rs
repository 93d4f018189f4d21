//! What `tem run` prints at its end.

use tem_runtime::{Failure, JobResult};

use crate::{
    args::RunArgs,
    json::{ResultJson, StepJson},
    output::{Exit, Output, shown},
};

/// How results are printed: one, or with `--together` one for each file.
#[derive(Clone, Copy)]
pub struct Printer {
    output: Output,
    together: Option<usize>,
    dry_run: bool,
}

impl Printer {
    pub fn new(args: &RunArgs, output: Output) -> Self {
        let together = args.together.then_some(args.trajectories.len());
        Self { output, together, dry_run: args.dry_run }
    }

    pub fn print(self, results: &[ResultJson]) {
        let text = || results.iter().map(|result| self.describe(result)).collect();
        match (self.together, results) {
            (None, [result]) => self.output.print(result, text),
            _ => self.output.print(&results, text),
        }
        results.iter().for_each(|result| self.output.explain(result));
    }

    /// Refuses every job for the same reason.
    pub fn refuse(self, failure: Failure) -> Exit {
        match self.together {
            Some(files) if self.output.json => {
                self.print(&vec![(&JobResult::from(failure)).into(); files]);
                Exit::Refused
            }
            _ => self.output.refuse(failure),
        }
    }

    fn describe(self, result: &ResultJson) -> String {
        let steps: String = result.steps.iter().map(|step| self.describe_step(step)).collect();
        let dry_run = if self.dry_run { " (dry run: nothing was sent)" } else { "" };
        format!("{steps}{}{dry_run}\n", result.status)
    }

    fn describe_step(self, step: &StepJson) -> String {
        let mut text = format!("{}\n", step.source);
        for (verb, names) in [("deactivate", &step.deactivate), ("activate", &step.activate)] {
            if !names.is_empty() {
                text += &format!("  {verb} {}\n", names.join(", "));
            }
        }
        for part in &step.parts {
            let status = if self.dry_run { String::new() } else { format!(": {}", part.status) };
            text += &format!(
                "  {}, {} joint(s), {} point(s), {:.2} s allowed{status}\n",
                shown(&part.controller),
                part.joints.len(),
                part.points,
                part.allowed_duration_s,
            );
        }
        text
    }
}
