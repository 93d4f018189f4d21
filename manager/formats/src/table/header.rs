//! Finds the header among a table's first lines, and works out what each column holds.

use std::collections::HashMap;

use tem_core::MAX_JOINTS;
use tem_text::{check_characters, excerpt};

use super::{
    label::{self, Label, Quantity},
    lines::{DELIMITERS, cells, is_comment, is_filler},
    number,
};

/// Headings of columns that are not part of the motion.
const REMARKS: [&str; 8] =
    ["comment", "comments", "note", "notes", "remark", "remarks", "label", "description"];
/// Headings of a first column that numbers the rows. Further on, `index` is a finger.
const ROW_NUMBERS: [&str; 4] = ["", "index", "unnamed: 0", "#"];

/// The header's place and form.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub index: usize,
    pub delimiter: char,
}

pub(super) fn headings(line: &str, delimiter: char) -> Vec<&str> {
    // NumPy writes its header as a comment.
    let commented = line.trim_start().strip_prefix('#').filter(|rest| !rest.starts_with(delimiter));
    cells(commented.unwrap_or(line.strip_prefix("# ").unwrap_or(line)), delimiter)
}

pub(super) fn is_units(cells: &[&str]) -> bool {
    let mut units = cells.iter().filter(|cell| !matches!(**cell, "" | "-"));
    !cells.is_empty() && units.all(|cell| label::is_unit(cell))
}

/// The delimiter by which `line` has a time column and another.
pub(super) fn delimiter_of(line: &str) -> Option<char> {
    DELIMITERS.into_iter().find(|&delimiter| {
        let cells = headings(line, delimiter);
        let has_time = cells.iter().any(|cell| Label::parse(cell).time_unit().is_some());
        cells.len() >= 2 && has_time && !is_units(&cells)
    })
}

/// Whether `line` is mostly numbers.
pub(super) fn is_data(line: &str) -> bool {
    let is_numbers = |delimiter| {
        let cells = cells(line, delimiter);
        let numbers = cells.iter().filter(|cell| number::parse(cell).is_some()).count();
        // A title with a date in it has a few numbers between spaces too.
        let needed = if delimiter == ' ' { cells.len() } else { cells.len() / 2 + 1 };
        numbers >= needed.max(2)
    };
    !is_filler(line) && DELIMITERS.into_iter().any(is_numbers) && delimiter_of(line).is_none()
}

/// The header among `lines`, the last of which is the first row of data. Titles may speak of time
/// too, so the one that fits that row wins.
pub(super) fn find(lines: &[&str]) -> Option<Found> {
    let candidates = lines.iter().enumerate().filter_map(|(index, line)| {
        let delimiter = delimiter_of(line)?;
        let width = lines.last().map(|row| cells(row, delimiter).len());
        let fits = width == Some(headings(line, delimiter).len());
        Some(((delimiter != ' ', fits, !is_comment(line)), Found { index, delimiter }))
    });
    candidates.max_by_key(|(rank, _)| *rank).map(|(_, found)| found)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Time {
        per_second: f64,
    },
    Joint {
        quantity: Quantity,
        joint: usize,
        scale: f64,
    },
    Remark,
    /// It has no heading, so it may hold nothing.
    Blank,
}

pub(super) struct Column {
    pub heading: String,
    pub role: Role,
}

pub(super) struct Columns {
    pub columns: Vec<Column>,
    pub joints: Vec<String>,
}

/// The header, with the row of quantities above it and the row of units below, if there are any.
pub(super) struct Header<'a> {
    pub above: Vec<&'a str>,
    pub headings: Vec<&'a str>,
    pub units: Vec<&'a str>,
}

impl Header<'_> {
    pub fn columns(&self) -> Result<Columns, String> {
        let mut roles = self.times_and_remarks()?;
        let rest: Vec<_> = (0..roles.len()).filter(|&column| roles[column].is_none()).collect();
        let meanings = self.meanings(&rest);
        let positions = meanings.iter().filter(|(_, quantity)| *quantity == Quantity::Position);
        let joints: Vec<_> = positions.map(|(joint, _)| (*joint).to_owned()).collect();
        if joints.len() > MAX_JOINTS {
            return Err(format!("the header exceeds {MAX_JOINTS} joints"));
        }
        let numbers: HashMap<_, _> = joints.iter().map(String::as_str).zip(0..).collect();
        for (&column, &(name, quantity)) in rest.iter().zip(&meanings) {
            let heading = excerpt(self.headings[column]);
            check_characters(self.headings[column]).map_err(|problem| problem.to_string())?;
            let &joint = numbers.get(name).ok_or_else(|| {
                format!("`{heading}` has no column of positions; add `{}`", excerpt(name))
            })?;
            let scale = self.unit(column).map_or(Ok(1.0), |unit| {
                quantity
                    .scale(unit)
                    .ok_or_else(|| self.unknown_unit(column, unit, "rad or deg, m or mm"))
            })?;
            roles[column] = Some(Role::Joint { quantity, joint, scale });
        }
        let column = |(heading, role): (&&str, Option<Role>)| Column {
            heading: excerpt(heading),
            role: role.unwrap_or(Role::Blank),
        };
        let columns =
            Columns { columns: self.headings.iter().zip(roles).map(column).collect(), joints };
        columns.check_complete().map(|()| columns)
    }

    fn label(&self, column: usize) -> Label<'_> {
        Label::parse(self.headings[column])
    }

    fn unit(&self, column: usize) -> Option<&str> {
        let below = self.units.get(column).map(|unit| label::bare(unit));
        let above = || self.group(column)?.unit;
        self.label(column).unit.or(below.filter(|unit| !matches!(*unit, "" | "-"))).or_else(above)
    }

    /// The quantity named above this column, or above a merged cell that reaches it.
    fn group(&self, column: usize) -> Option<Label<'_>> {
        let cell = self.above.iter().take(column + 1).rfind(|cell| !cell.is_empty())?;
        Some(Label::parse(cell)).filter(|label| Quantity::named(label.name).is_some())
    }

    fn unknown_unit(&self, column: usize, unit: &str, known: &str) -> String {
        check_characters(unit).err().map(|problem| problem.to_string()).unwrap_or_else(|| {
            let (unit, heading) = (excerpt(unit), excerpt(self.headings[column]));
            format!("the unit `{unit}` of `{heading}` is not known; use {known}")
        })
    }

    /// The roles of the columns that are no joint's.
    fn times_and_remarks(&self) -> Result<Vec<Option<Role>>, String> {
        let is_time = |column: &usize| self.label(*column).time_unit().is_some();
        let mut times: Vec<_> = (0..self.headings.len()).filter(is_time).collect();
        // Motoman's wrist axis is called T.
        if times.len() > 1 {
            let first = times[0];
            times.retain(|&at| {
                at == first && at == 0 || !self.label(at).name.eq_ignore_ascii_case("t")
            });
        }
        let role = |(column, heading): (usize, &&str)| match heading.to_lowercase().as_str() {
            lower if column == 0 && ROW_NUMBERS.contains(&lower) => Ok(Some(Role::Remark)),
            lower if REMARKS.contains(&lower) => Ok(Some(Role::Remark)),
            "" => Ok(Some(Role::Blank)),
            _ if times.binary_search(&column).is_ok() => self.time_role(column).map(Some),
            _ => Ok(None),
        };
        self.headings.iter().enumerate().map(role).collect()
    }

    fn time_role(&self, column: usize) -> Result<Role, String> {
        let below = self.units.get(column).map(|unit| label::bare(unit));
        let label = self.label(column);
        let given = label.unit.or(below.filter(|unit| !matches!(*unit, "" | "-")));
        let unit = given.or(label.time_unit()).unwrap_or("s");
        let per_second = label::per_second(unit);
        let per_second =
            per_second.ok_or_else(|| self.unknown_unit(column, unit, "s, ms, us or ns"))?;
        Ok(Role::Time { per_second })
    }

    /// The joint and quantity of each of `columns`.
    fn meanings(&self, columns: &[usize]) -> Vec<(&str, Quantity)> {
        // A joint may be called `gripper_pos`, unless all columns are marked so.
        let all_marked = columns.iter().all(|&column| self.label(column).joint().is_some());
        let meaning = |&column: &usize| {
            let label = self.label(column);
            let marked = label.joint().filter(|joint| all_marked || joint.1 != Quantity::Position);
            let group = self.group(column).and_then(|group| Quantity::named(group.name));
            marked.unwrap_or((label.name, group.unwrap_or(Quantity::Position)))
        };
        columns.iter().map(meaning).collect()
    }
}

impl Columns {
    /// How many columns hold `quantity`.
    pub fn count(&self, wanted: Quantity) -> usize {
        let holds = |column: &&Column| matches!(column.role, Role::Joint { quantity, .. } if quantity == wanted);
        self.columns.iter().filter(holds).count()
    }

    fn check_complete(&self) -> Result<(), String> {
        let (mut seen, mut times) = (HashMap::new(), Vec::new());
        for Column { heading, role } in &self.columns {
            match *role {
                Role::Time { per_second } => times.push(per_second),
                Role::Joint { quantity, joint, .. } => {
                    if let Some(other) = seen.insert((quantity as usize, joint), heading) {
                        return Err(format!(
                            "`{other}` and `{heading}` are the same column; keep one"
                        ));
                    }
                }
                Role::Remark | Role::Blank => {}
            }
        }
        if times.len() != 1 && times != [1.0, 1e9] {
            return Err("give one time column, or `sec` and then `nanosec`".to_owned());
        }
        let partial = Quantity::ALL
            .into_iter()
            .find(|&quantity| ![0, self.joints.len()].contains(&self.count(quantity)));
        partial.map_or(Ok(()), |quantity| {
            let name = format!("{quantity:?}").to_lowercase();
            Err(format!("only some joints have a column of {name}; give one for all or for none"))
        })
    }
}
