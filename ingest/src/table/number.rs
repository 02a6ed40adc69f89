//! Numbers as spreadsheets write them: `1234.5`, `1,234.5`, `1.234,5`, `1 234,5`, `1.2E+03`.
//!
//! Only a lone mark before three digits is ambiguous: `1.234` or `1,234`. The file's other numbers
//! settle it, or else the user must.

use std::str::FromStr;

use arrow_array::builder::Float64Builder;
use arrow_array::{Array, Float64Array, StringArray};
use skyplumb_oracle_core::Error;

use super::excerpt;
use super::time::parse_date;

/// Marks that only ever group digits: spaces of three widths, and the Swiss apostrophes.
const GROUPERS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

use DecimalMark::{Comma, Point};

impl DecimalMark {
    fn symbol(self) -> char {
        if self == Point { '.' } else { ',' }
    }

    fn other(self) -> Self {
        if self == Point { Comma } else { Point }
    }

    /// The value of `text` if this is its decimal mark, and any other mark groups thousands.
    fn read(self, text: &str) -> Option<f64> {
        let (whole, rest) = text.split_at(text.find([self.symbol(), 'e', 'E']).unwrap_or(text.len()));
        let digits = whole.trim_start_matches(['+', '-']);
        let groups: Vec<_> = digits.split(|c| c == self.other().symbol() || GROUPERS.contains(&c)).collect();
        let well_grouped = (1..=3).contains(&groups[0].len())
            && !digits.starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3);
        let plain = format!(
            "{}{}{}",
            &whole[..whole.len() - digits.len()],
            groups.concat(),
            rest.replacen(self.symbol(), ".", 1)
        );
        (groups.len() == 1 || well_grouped && !rest.contains(['e', 'E']))
            .then(|| fast_float2::parse(plain).ok())
            .flatten()
    }
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().as_str() {
            "point" | "." => Ok(Point),
            "comma" | "," => Ok(Comma),
            _ => Err(Error::Input(format!("{text:?} is not a decimal mark: choose point or comma"))),
        }
    }
}

/// A cell that gives no number.
pub(super) struct Fault {
    pub(super) row: usize,
    pub(super) problem: String,
    /// Whether it is a number under one decimal mark or the other, so that the doubt is about the whole file.
    pub(super) is_doubt: bool,
}

/// How one file writes its numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct NumberStyle {
    decimal: Option<DecimalMark>,
    /// Whether the other mark is known to group thousands. If not, it may be a slip of the hand.
    groups: bool,
}

impl NumberStyle {
    pub(super) fn infer<'a>(
        sample: impl Iterator<Item = &'a str>,
        stated: Option<DecimalMark>,
        favours_point: bool,
    ) -> Self {
        if stated.is_some() {
            return Self { decimal: stated, groups: true };
        }
        let (mut marks, mut groups) = (Vec::new(), false);
        for text in sample.map(str::trim).filter(|text| text.contains(['.', ','])) {
            // Once points are seen, only a comma can add anything.
            if marks == [Point] && !text.contains(',') {
                continue;
            }
            let mark = match (Point.read(text), Comma.read(text)) {
                (Some(_), None) => Point,
                (None, Some(_)) => Comma,
                _ => continue,
            };
            groups |= text.contains(mark.other().symbol());
            if !marks.contains(&mark) {
                marks.push(mark);
            }
        }
        Self { decimal: marks.first().copied().or(favours_point.then_some(Point)), groups }
    }

    /// The numbers of a column, with empty and faulty cells as nulls. With `dates`, those count as seconds since 1970.
    pub(super) fn parse_all(self, texts: &StringArray, dates: bool) -> (Float64Array, Vec<Fault>) {
        let (mut numbers, mut faults) = (Float64Builder::with_capacity(texts.len()), Vec::new());
        for (row, text) in texts.iter().enumerate() {
            let text = text.unwrap_or_default();
            let parsed = match fast_float2::parse(text) {
                Ok(number) if self.decimal == Some(Point) || !text.contains('.') => Ok(Some(number)),
                _ => dates.then(|| parse_date(text)).flatten().map_or_else(|| self.parse(text), |date| date.map(Some)),
            };
            numbers.append_option(parsed.unwrap_or_else(|problem| {
                faults.push(Fault {
                    row,
                    problem,
                    is_doubt: Point.read(text.trim()).or(Comma.read(text.trim())).is_some(),
                });
                None
            }));
        }
        (numbers.finish(), faults)
    }

    fn parse(self, text: &str) -> Result<Option<f64>, String> {
        let text = text.trim();
        if text.is_empty() {
            return Ok(None);
        }
        let fault = |problem: &str| Err(format!("{} {problem}", excerpt(text)));
        let (point, comma) = (Point.read(text), Comma.read(text));
        let own = self.decimal.and_then(|mark| if mark == Point { point } else { comma });
        match (point, comma) {
            (None, None) => fault("is not a number"),
            (Some(a), Some(b)) if a.total_cmp(&b).is_eq() => Ok(point),
            (Some(_), Some(_)) if self.groups || self.decimal.is_some_and(|mark| text.contains(mark.symbol())) => {
                Ok(own)
            }
            (Some(a), Some(b)) => {
                fault(&format!("could be {a} or {b}; settle it with --decimal point or --decimal comma"))
            }
            _ if self.decimal.is_none() || own.is_some() => Ok(point.or(comma)),
            (Some(_), None) => {
                fault("has a decimal point, but the file is read with decimal commas; use one mark throughout")
            }
            (None, Some(_)) => fault(
                "has a decimal comma, but the file is read with decimal points; use one mark throughout, or give --decimal comma",
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cells: &[&str], stated: Option<DecimalMark>, favours_point: bool) -> Result<Vec<f64>, String> {
        let style = NumberStyle::infer(cells.iter().copied(), stated, favours_point);
        let (numbers, faults) = style.parse_all(&StringArray::from(cells.to_vec()), false);
        faults.into_iter().next().map_or_else(|| Ok(numbers.values().to_vec()), |fault| Err(fault.problem))
    }

    #[test]
    fn other_numbers_settle_an_ambiguous_one() {
        assert_eq!(read(&["1.234", "1e3", "inf"], None, true).unwrap(), [1.234, 1000.0, f64::INFINITY]);
        assert_eq!(read(&["1,234", "12,5", "1,5E+03"], None, false).unwrap(), [1.234, 12.5, 1500.0]);
        assert_eq!(read(&["1.234", "0.125"], None, false).unwrap(), [1.234, 0.125]);
        assert_eq!(read(&["1.234", "1.234,5", "-1\u{a0}234,5"], None, true).unwrap(), [1234.0, 1234.5, -1234.5]);
        assert_eq!(read(&["1,234", "1,234,567", "1'000"], None, true).unwrap(), [1234.0, 1_234_567.0, 1000.0]);
        assert_eq!(read(&["1.234"], Some(Comma), true).unwrap(), [1234.0]);
    }

    #[test]
    fn what_stays_ambiguous_is_refused() {
        for (cells, favours_point) in
            [(&["1.234"][..], false), (&["1,234"], true), (&["1,234", "2.5"], true), (&["1.234", "2,5"], false)]
        {
            assert!(read(cells, None, favours_point).unwrap_err().contains("could be"), "{cells:?}");
        }
        assert!(read(&["2.5", "2,5"], None, true).unwrap_err().contains("one mark throughout"));
        for bad in ["1,23,456", "1 2", "5 GB", "n/a", "#DIV/0!", "1.2.3", "--1", "１２", "1,2.5"] {
            assert!(read(&[bad], None, true).unwrap_err().contains("is not a number"), "{bad}");
        }
    }
}
