//! CSV and TSV: a time column and a column for each joint.

mod header;
mod label;
mod lines;
mod number;

use tem_core::{Draft, Point, Trajectory};
use tem_text::{TextReader, excerpt};

use self::{
    header::{Column, Columns, Found, Header, Role},
    label::Quantity,
    lines::{Lines, cells, is_comment, is_filler},
    number::{LastCells, Marks},
};
use super::{
    FormatError,
    error::{END_THE_LINE, Place},
};

/// The header must stand within so many lines.
const MAX_PREAMBLE_LINES: usize = 200;

/// Whether `start` is that of a table rather than of YAML or JSON.
pub(super) fn looks_like(start: &str) -> bool {
    let lines = || start.lines().take(MAX_PREAMBLE_LINES);
    let Some(first) = lines().find(|line| !is_filler(line)) else { return false };
    let is_yaml = |line: &str| {
        let key = line.split_once(':').map_or("", |(key, _)| key).trim_matches([' ', '-', '"']);
        ["joint_names", "joint_trajectory", "positions"].contains(&key.to_lowercase().as_str())
    };
    if first.trim_start().starts_with(['{', '[', '!', '&']) || lines().any(is_yaml) {
        return false;
    }
    // A title may look like a key of YAML's, so it takes a header and a row to tell.
    let mut after_header = lines().skip_while(|line| header::delimiter_of(line).is_none());
    let is_row = |line: &str| !line.contains([':', '[', ']']) && header::is_data(line);
    let has_cells = first.contains([',', ';', '\t']) && !first.contains(':');
    has_cells || is_row(first) || after_header.any(is_row)
}

pub(super) fn read(reader: TextReader<'_>) -> Result<Trajectory, FormatError> {
    let source = reader.source_name().to_owned();
    let mut lines = Lines::new(reader);
    let mut start = Vec::new();
    while let Some((_, line)) = lines.next()? {
        start.push(line.to_owned());
        if header::is_data(line) || start.len() == MAX_PREAMBLE_LINES {
            break;
        }
    }
    let start: Vec<_> = start.iter().map(String::as_str).collect();
    let (mut table, first_row) = Table::new(&start, &source)?;
    for (line, text) in (1..).zip(&start).skip(first_row) {
        table.row(text, line)?;
    }
    while let Some((line, text)) = lines.next()? {
        table.row(text, line)?;
    }
    table.finish(lines.unterminated)
}

struct Table<'a> {
    source: &'a str,
    delimiter: char,
    columns: Vec<Column>,
    draft: Draft,
    /// A row's positions, velocities, accelerations and efforts.
    arrays: [Vec<f64>; 4],
    marks: Marks,
    last_cells: LastCells,
    /// The latest line, if its last cell is short.
    short_line: Option<u32>,
}

impl<'a> Table<'a> {
    /// The empty table that the header in `start` describes, and the index of the line after it.
    fn new(start: &[&str], source: &'a str) -> Result<(Self, usize), FormatError> {
        let Some(Found { index, delimiter }) = header::find(start) else {
            let first = start.iter().find(|line| !is_filler(line)).unwrap_or(&"");
            let found =
                format!("no header above the numbers has a time column (`{}`)", excerpt(first));
            return Err(Place { source, line: 1 }.unrecognised(found));
        };
        let above = start[..index].last().filter(|line| !is_comment(line));
        let below = (index + 1..start.len()).find(|&line| !is_filler(start[line]));
        let units = below.filter(|&line| header::is_units(&cells(start[line], delimiter)));
        let header = Header {
            above: above.map(|line| cells(line, delimiter)).unwrap_or_default(),
            headings: header::headings(start[index], delimiter),
            units: units.map(|line| cells(start[line], delimiter)).unwrap_or_default(),
        };
        let place = Place { source, line: index as u32 + 1 };
        let columns = header.columns().map_err(|message| place.malformed(message))?;
        let arrays = Quantity::ALL.map(|quantity| vec![0.0; columns.count(quantity)]);
        let Columns { columns, joints } = columns;
        let table = Self {
            source,
            delimiter,
            columns,
            draft: Draft::new(source, joints),
            arrays,
            marks: Marks::default(),
            last_cells: LastCells::default(),
            short_line: None,
        };
        Ok((table, units.unwrap_or(index) + 1))
    }

    fn row(&mut self, text: &str, line: u32) -> Result<(), FormatError> {
        self.short_line = None;
        if is_filler(text) {
            return Ok(());
        }
        let place = Place { source: self.source, line };
        let cells = cells(text, self.delimiter);
        self.check_width(cells.len(), place)?;
        let mut time = 0.0;
        for (Column { heading, role }, cell) in self.columns.iter().zip(&cells) {
            let mut number = || {
                let number =
                    number::parse(cell).ok_or_else(|| not_a_number(heading, cell, place))?;
                self.marks.note(cell, place).map(|()| number)
            };
            match *role {
                Role::Time { per_second } => time += number()? / per_second,
                Role::Joint { quantity, joint, scale } => {
                    self.arrays[quantity as usize][joint] = number()? * scale;
                }
                Role::Blank if !cell.is_empty() => {
                    let message = format!("`{}` stands under no heading; add one", excerpt(cell));
                    return Err(place.malformed(message));
                }
                Role::Blank | Role::Remark => {}
            }
        }
        self.short_line = cells.last().filter(|cell| self.last_cells.is_short(cell)).map(|_| line);
        let ([positions, velocities, accelerations, efforts], line) = (&self.arrays, Some(line));
        Ok(self.draft.push(Point { time, positions, velocities, accelerations, efforts, line })?)
    }

    fn check_width(&self, found: usize, place: Place<'_>) -> Result<(), FormatError> {
        let expected = self.columns.len();
        let is_needed = |column: &&Column| !matches!(column.role, Role::Remark | Role::Blank);
        let remedy = match self.columns.iter().skip(found).find(is_needed) {
            Some(Column { heading, .. }) => format!("fill in `{heading}`, or is the file cut off?"),
            None if found <= expected => return Ok(()),
            None if self.delimiter == ',' => {
                "with decimal commas, separate cells by `;`".to_owned()
            }
            None => "give each column a heading".to_owned(),
        };
        Err(place
            .malformed(format!("the row has {found} cells but the header {expected}; {remedy}")))
    }

    fn finish(self, unterminated: bool) -> Result<Trajectory, FormatError> {
        if let Some(line) = self.short_line.filter(|_| unterminated) {
            let sign = "its last number has fewer decimals than all above it";
            return Err(Place { source: self.source, line }.cut_off(sign, END_THE_LINE));
        }
        self.marks.check(self.delimiter, self.source)?;
        Ok(self.draft.finish()?)
    }
}

fn not_a_number(heading: &str, cell: &str, place: Place<'_>) -> FormatError {
    let found = if cell.is_empty() { "empty".to_owned() } else { format!("`{}`", excerpt(cell)) };
    place.malformed(format!("`{heading}` is {found}; write a plain number, such as 0.5"))
}
