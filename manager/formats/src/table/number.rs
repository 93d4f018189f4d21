//! Numbers with a decimal point or a decimal comma.

use tem_text::excerpt;

use crate::{FormatError, error::Place};

/// The number in `cell`, with either decimal mark.
pub(super) fn parse(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| cell.replace(',', ".").replace('−', "-").parse().ok())
}

/// Watches a file's decimal marks, since the other mark may group thousands.
#[derive(Default)]
pub(super) struct Marks {
    point: Option<String>,
    comma: Option<(String, u32)>,
    /// Some comma cannot be a mark of thousands.
    comma_is_decimal: bool,
}

impl Marks {
    pub fn note(&mut self, cell: &str, place: Place<'_>) -> Result<(), FormatError> {
        if self.point.is_none() && cell.contains('.') {
            self.point = Some(excerpt(cell));
        } else if let Some((whole, fraction)) =
            cell.split_once(',').filter(|_| !self.comma_is_decimal)
        {
            let whole = whole.trim_start_matches(['-', '+', '−']);
            self.comma_is_decimal =
                fraction.len() != 3 || whole.len() > 3 || whole.starts_with('0');
            self.comma.get_or_insert_with(|| (excerpt(cell), place.line));
        }
        let (Some(point), Some((comma, _))) = (&self.point, &self.comma) else { return Ok(()) };
        Err(place.malformed(format!(
            "`{point}` has a point and `{comma}` a comma; use one decimal mark, and none for thousands"
        )))
    }

    /// Semicolons between cells show that commas are decimal; otherwise some number must.
    pub fn check(&self, delimiter: char, source: &str) -> Result<(), FormatError> {
        match &self.comma {
            Some((cell, line)) if !self.comma_is_decimal && delimiter != ';' => {
                let message = format!(
                    "the comma in `{cell}` may mark decimals or thousands; use decimal points"
                );
                Err(Place { source, line: *line }.malformed(message))
            }
            _ => Ok(()),
        }
    }
}

/// Watches the last cell of each row. If all have the same decimals, a shorter one is cut off.
#[derive(Default)]
pub(super) struct LastCells {
    rows: usize,
    decimals: usize,
    varies: bool,
}

impl LastCells {
    const MIN_ROWS: usize = 3;
    const MIN_DECIMALS: usize = 3;

    /// Notes a cell, and says whether it is shorter than it should be.
    pub fn is_short(&mut self, cell: &str) -> bool {
        let decimals =
            cell.bytes().rev().position(|byte| byte == b'.' || byte == b',').unwrap_or(0);
        let is_fixed = !self.varies && self.rows >= Self::MIN_ROWS;
        let is_short = is_fixed && self.decimals >= Self::MIN_DECIMALS && decimals < self.decimals;
        self.varies |= self.rows > 0 && decimals != self.decimals;
        (self.rows, self.decimals) = (self.rows + 1, decimals);
        is_short
    }
}
