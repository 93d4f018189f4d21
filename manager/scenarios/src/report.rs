//! The results, as a table, JSON or JUnit XML.

use serde::Serialize;
use tem_text::terminal::{printable, table};

/// How a check ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It ran, and all was well.
    Passed,
    /// Something is wrong.
    Failed,
    /// It could not run, or could not tell.
    Skipped,
}

/// One check on one controller.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The robot or controller.
    pub subject: String,
    /// The check's name.
    pub check: &'static str,
    /// How it ended.
    pub verdict: Verdict,
    /// What was measured, why it was skipped, or what is wrong and how to mend it.
    pub detail: String,
    /// Seconds from the cause of a stop to the last movement.
    pub stop_time: Option<f64>,
    /// The furthest that a joint was from where it should be, in rad or m.
    pub tracking_error: Option<f64>,
    /// How long the check took.
    pub seconds: f64,
}

impl Row {
    pub(crate) fn new(subject: &str, check: &'static str, verdict: Verdict, detail: &str) -> Self {
        let (subject, detail) = (subject.to_owned(), detail.to_owned());
        Self {
            subject,
            check,
            verdict,
            detail,
            stop_time: None,
            tracking_error: None,
            seconds: 0.0,
        }
    }

    /// One line that tells of progress.
    pub fn summary(&self) -> String {
        printable(&format!("{}: {} {}", self.subject, self.check, self.word()))
    }

    fn word(&self) -> &'static str {
        match self.verdict {
            Verdict::Passed => "passed",
            Verdict::Failed => "FAILED",
            Verdict::Skipped => "skipped",
        }
    }

    fn test_case(&self) -> String {
        let detail = escape(&self.detail);
        let verdict = match self.verdict {
            Verdict::Passed => format!("<system-out>{detail}</system-out>"),
            Verdict::Failed => format!("<failure message=\"{detail}\"/>"),
            Verdict::Skipped => format!("<skipped message=\"{detail}\"/>"),
        };
        let figures = [("stop_time", self.stop_time), ("tracking_error", self.tracking_error)];
        let property = |(name, value): (&str, Option<f64>)| {
            Some(format!("<property name=\"{name}\" value=\"{:.6}\"/>", value?))
        };
        let mut properties: String = figures.into_iter().filter_map(property).collect();
        if !properties.is_empty() {
            properties = format!("<properties>{properties}</properties>");
        }
        format!(
            "<testcase classname=\"{}\" name=\"{}\" time=\"{:.3}\">{properties}{verdict}</testcase>\n",
            escape(&self.subject),
            self.check,
            self.seconds,
        )
    }
}

/// The results of one suite, or of several.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// In the order in which they ran.
    pub checks: Vec<Row>,
    /// The user stopped the suite.
    pub interrupted: bool,
}

impl Report {
    /// Whether it ran to its end and nothing failed.
    pub fn passed(&self) -> bool {
        !self.interrupted && self.count(Verdict::Failed) == 0
    }

    /// Appends another suite's results.
    pub fn merge(&mut self, other: Self) {
        self.checks.extend(other.checks);
        self.interrupted |= other.interrupted;
    }

    /// The table for people, and below it each failure in full.
    pub fn table(&self) -> String {
        let figure = |value: Option<f64>, digits| value.map(|v| format!("{v:.digits$}"));
        let line = |row: &Row| {
            [
                row.subject.clone(),
                row.check.to_owned(),
                row.word().to_owned(),
                figure(row.stop_time, 3).unwrap_or_default(),
                figure(row.tracking_error, 5).unwrap_or_default(),
                if row.verdict == Verdict::Failed {
                    "see below".into()
                } else {
                    row.detail.clone()
                },
            ]
        };
        let header = ["ROBOT", "CHECK", "RESULT", "STOP (s)", "ERROR (rad, m)", "DETAIL"];
        let mut text = table(header, self.checks.iter().map(line));
        for row in self.checks.iter().filter(|row| row.verdict == Verdict::Failed) {
            text += &format!("\n{}: {}\n", row.summary(), row.detail);
        }
        let [passed, failed, skipped] =
            [Verdict::Passed, Verdict::Failed, Verdict::Skipped].map(|verdict| self.count(verdict));
        printable(&format!("{text}\n{passed} passed, {failed} failed, {skipped} skipped\n"))
    }

    /// JUnit XML.
    pub fn junit(&self) -> String {
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n<testsuite name=\"tem\" \
             tests=\"{}\" failures=\"{}\" errors=\"0\" skipped=\"{}\" time=\"{:.3}\">\n\
             {}</testsuite>\n</testsuites>\n",
            self.checks.len(),
            self.count(Verdict::Failed),
            self.count(Verdict::Skipped),
            self.checks.iter().map(|row| row.seconds).sum::<f64>(),
            String::from_iter(self.checks.iter().map(Row::test_case)),
        )
    }

    fn count(&self, verdict: Verdict) -> usize {
        self.checks.iter().filter(|row| row.verdict == verdict).count()
    }
}

fn escape(text: &str) -> String {
    let escaped = |c: char| match c {
        '<' | '>' | '&' | '"' | '\'' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        // XML 1.0 has no way to write these.
        '\0'..'\x20' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}'.into(),
        _ => c.into(),
    };
    text.chars().map(escaped).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robots_text_stays_text() {
        let text = "a<b>&\"c\" ]]> 'é'\n\x1b[2J\0";
        let checks = [Verdict::Passed, Verdict::Failed, Verdict::Skipped].map(|verdict| Row {
            stop_time: Some(0.25),
            ..Row::new(text, "cancel", verdict, text)
        });
        let report = Report { checks: checks.into(), interrupted: false };
        let xml = report.junit();
        let document = roxmltree::Document::parse(&xml).unwrap();
        let find = |tag| document.descendants().find(|node| node.has_tag_name(tag)).unwrap();
        let kept = Some("a<b>&\"c\" ]]> 'é'\n\u{fffd}[2J\u{fffd}");
        assert_eq!(find("failure").attribute("message"), kept);
        assert_eq!(find("testcase").attribute("classname"), kept);
        assert_eq!(find("system-out").text(), kept);
        assert_eq!(find("property").attribute("value"), Some("0.250000"));
        let counts = ["tests", "failures", "skipped"].map(|name| find("testsuite").attribute(name));
        assert_eq!(counts, [Some("3"), Some("1"), Some("1")]);
        assert!(!report.table().contains('\x1b') && !report.passed());
    }
}
