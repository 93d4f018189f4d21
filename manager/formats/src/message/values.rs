//! Numbers, lists of them, and times.

use tem_core::MAX_JOINTS;
use tem_text::{
    excerpt,
    yaml::{Event, Token},
};

use super::{FormatError, Reader, Result};

pub(super) fn is_null(event: &Event) -> bool {
    matches!(&event.token, Token::Scalar(scalar) if scalar.is_null())
}

pub(super) fn describe(event: &Event) -> String {
    match &event.token {
        Token::Scalar(scalar) if scalar.text.is_empty() => "nothing".to_owned(),
        Token::Scalar(scalar) => format!("`{}`", excerpt(&scalar.text)),
        Token::List => "a list".to_owned(),
        Token::Map(_) | Token::End => "a block".to_owned(),
    }
}

/// A time or a duration, as it was written.
#[derive(Clone, Copy, Default)]
pub(super) struct Time {
    pub seconds: f64,
    pub nanoseconds: Option<u32>,
}

impl Time {
    pub fn total(self) -> f64 {
        self.seconds + f64::from(self.nanoseconds.unwrap_or(0)) / 1e9
    }
}

impl Reader<'_> {
    /// The error for a value of the wrong kind.
    pub(super) fn wrong(&self, found: &Event, expected: &str) -> FormatError {
        self.check_not_shortened(found).err().unwrap_or_else(|| {
            self.at(found.line).malformed(format!("{} is given; write {expected}", describe(found)))
        })
    }

    /// Refuses the marks that `echo` prints in place of what it leaves out.
    pub(super) fn check_not_shortened(&self, value: &Event) -> Result {
        let Token::Scalar(scalar) = &value.token else { return Ok(()) };
        let text = scalar.text.trim();
        let remedy = if text.ends_with("...") || text.starts_with("...") || text.ends_with('…') {
            "print it again with `ros2 topic echo --full-length`"
        } else if text.starts_with("<sequence type:") || text.starts_with("<array type:") {
            "print it again without `--no-arr` or `--noarr`"
        } else if text.starts_with("<string length:") {
            "print it again without `--no-str` or `--nostr`"
        } else {
            return Ok(());
        };
        Err(self.at(value.line).cut_off(format!("{} stands for the rest", describe(value)), remedy))
    }

    pub(super) fn number(&self, value: &Event, field: &str) -> Result<f64> {
        let number = if let Token::Scalar(scalar) = &value.token { scalar.as_f64() } else { None };
        number
            .ok_or_else(|| self.wrong(value, &format!("a plain number in `{field}`, such as 0.5")))
    }

    /// Calls `visit` with each item of a list that has at most one for each joint.
    pub(super) fn per_joint(
        &mut self,
        list: &Event,
        field: &str,
        mut visit: impl FnMut(&mut Self, Event) -> Result,
    ) -> Result {
        if list.token != Token::List {
            let wrong = || self.wrong(list, &format!("a list for `{field}`"));
            return is_null(list).then_some(()).ok_or_else(wrong);
        }
        for _ in 0..=MAX_JOINTS {
            let Some(item) = self.events.next_inside()? else { return Ok(()) };
            visit(self, item)?;
        }
        Err(self.at(list.line).malformed(format!("`{field}` exceeds {MAX_JOINTS} joints")))
    }

    /// Appends numbers, or the twists of multi-DOF joints.
    pub(super) fn numbers(&mut self, list: &Event, field: &str, into: &mut Vec<f64>) -> Result {
        let mut is_array = false;
        self.per_joint(list, field, |reader, item| {
            match &item.token {
                // ROS 2's Python holds numbers in an `array.array`, which is dumped as `[d, [...]]`.
                Token::Scalar(code) if code.text == "d" && into.is_empty() => is_array = true,
                Token::List if is_array => reader.numbers(&item, field, into)?,
                Token::Map(_) if field != "positions" => into.extend(reader.twist(item)?),
                _ => into.push(reader.number(&item, field)?),
            }
            Ok(())
        })
    }

    pub(super) fn time(&mut self, value: Event, field: &str) -> Result<Time> {
        const PARTS: &[&str] =
            &["sec", "secs", "seconds", "nanosec", "nsec", "nsecs", "nanoseconds"];
        if !matches!(value.token, Token::Map(_)) {
            return Ok(Time { seconds: self.number(&value, field)?, nanoseconds: None });
        }
        let line = value.line;
        let (mut seconds, mut nanoseconds) = (None, None);
        self.strict_fields(value, PARTS, |reader, part, value| {
            let number = reader.number(&value, part)?;
            let repeated = if part.starts_with('s') {
                seconds.replace(number).is_some()
            } else if f64::from(number as u32) == number {
                nanoseconds.replace(number as u32).is_some()
            } else {
                return Err(reader.wrong(&value, &format!("a whole number from 0 in `{part}`")));
            };
            let twice = || reader.at(line).malformed(format!("`{field}` gives a part twice"));
            if repeated { Err(twice()) } else { Ok(()) }
        })?;
        Ok(Time { seconds: seconds.unwrap_or(0.0), nanoseconds })
    }
}
