//! The jobs, parts and messages of a report. Times are seconds since its start.

use std::sync::Arc;

use tem_runtime::{JobId, JobResult, Status};

/// The most jobs, the most parts and the most messages that are shown.
pub(super) const MAX_ROWS: usize = 200;

pub(super) struct JobRow {
    pub id: Option<JobId>,
    pub start: f64,
    pub admitted: Option<f64>,
    pub end: Option<(f64, Arc<JobResult>)>,
}

impl JobRow {
    pub fn result(&self) -> Option<&JobResult> {
        self.end.as_ref().map(|(_, result)| &**result)
    }
}

pub(super) struct PartRow {
    pub job: JobId,
    pub step: usize,
    pub source: String,
    pub controller: String,
    pub start: f64,
    pub end: f64,
    pub deadline: Option<f64>,
    pub allowed: f64,
    pub spent: f64,
    pub status: Option<Status>,
}

pub(super) struct Message {
    pub time: f64,
    pub from: String,
    pub text: String,
}

/// Rows up to a limit. Then the oldest go, and those that tell of trouble go last.
pub(super) struct Rows<T> {
    pub kept: Vec<T>,
    pub omitted: usize,
}

impl<T> Rows<T> {
    pub fn push(&mut self, row: T, is_dull: impl Fn(&T) -> bool) {
        if self.kept.len() == MAX_ROWS {
            self.kept.remove(self.kept.iter().position(is_dull).unwrap_or(0));
            self.omitted += 1;
        }
        self.kept.push(row);
    }
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { kept: Vec::new(), omitted: 0 }
    }
}

#[derive(Default)]
pub(super) struct History {
    pub jobs: Rows<JobRow>,
    pub parts: Rows<PartRow>,
    pub messages: Rows<Message>,
    /// Of all results, shown or not.
    pub succeeded: usize,
    pub failed: usize,
}

impl History {
    /// The job's row, which begins now if it is new. Results without a job get one each.
    pub fn job(&mut self, now: f64, id: Option<JobId>) -> &mut JobRow {
        let known = self.jobs.kept.iter().rposition(|row| id.is_some() && row.id == id);
        let index = known.unwrap_or_else(|| {
            let row = JobRow { id, start: now, admitted: None, end: None };
            self.jobs.push(row, |row| row.result().is_some_and(JobResult::succeeded));
            self.jobs.kept.len() - 1
        });
        &mut self.jobs.kept[index]
    }

    pub fn end(&mut self, now: f64, id: Option<JobId>, result: &Arc<JobResult>) {
        *(if result.succeeded() { &mut self.succeeded } else { &mut self.failed }) += 1;
        self.job(now, id).end = Some((now, Arc::clone(result)));
    }

    pub fn parts_of(&self, job: &JobRow) -> Vec<&PartRow> {
        let mut parts: Vec<_> = self.parts.kept.iter().filter(|p| Some(p.job) == job.id).collect();
        parts.sort_by_key(|part| (part.step, &part.controller));
        parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trouble_outlasts_any_number_of_dull_rows() {
        let mut rows = Rows::default();
        (0..1000).for_each(|row| rows.push(row, |row| *row != 5));
        assert_eq!((rows.kept.len(), rows.omitted), (MAX_ROWS, 800));
        assert_eq!((rows.kept[0], rows.kept[MAX_ROWS - 1]), (5, 999));
    }
}
