//! Cuts one record of delimited text into fields.
//!
//! The csv crate repairs broken quotes without a word, and takes a quote after `, ` as text. Both
//! would be silent misreads here, so this follows RFC 4180 strictly, but for spaces around fields.

use std::ops::Range;

/// Why a record cannot be cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Broken {
    /// A quote is still open, so the record may go on in the next line.
    OpenQuote,
    /// The field at this position has text after its closing quote.
    AfterQuote(usize),
}

/// The fields of one record. Spaces around a field are dropped, unless they are inside quotes.
#[derive(Default)]
pub(super) struct Fields {
    ranges: Vec<Range<usize>>,
    /// The fields' text, if the record has quotes. Otherwise `ranges` point into the record.
    unquoted: Option<Vec<u8>>,
}

impl Fields {
    pub(super) fn len(&self) -> usize {
        self.ranges.len()
    }

    /// The field at `position` of the `record` that was last cut; empty past the last.
    #[inline]
    pub(super) fn get<'a>(&'a self, record: &'a [u8], position: usize) -> &'a [u8] {
        match (self.ranges.get(position).cloned(), &self.unquoted) {
            (Some(range), None) => record[range].trim_ascii(),
            (Some(range), Some(text)) => &text[range],
            (None, _) => &[],
        }
    }

    pub(super) fn iter<'a>(&'a self, record: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        (0..self.len()).map(move |position| self.get(record, position))
    }

    #[inline]
    pub(super) fn cut(&mut self, record: &[u8], separator: u8) -> Result<(), Broken> {
        self.ranges.clear();
        let mut start = 0;
        for at in memchr::memchr2_iter(separator, b'"', record) {
            if record[at] == b'"' {
                return self.cut_quoted(record, separator);
            }
            self.ranges.push(start..at);
            start = at + 1;
        }
        self.ranges.push(start..record.len());
        self.unquoted = None;
        Ok(())
    }

    fn cut_quoted(&mut self, mut rest: &[u8], separator: u8) -> Result<(), Broken> {
        self.ranges.clear();
        let text = self.unquoted.get_or_insert_default();
        text.clear();
        let field_end = |bytes: &[u8]| memchr::memchr(separator, bytes).unwrap_or(bytes.len());
        loop {
            let (start, mut end) = (text.len(), field_end(rest));
            let field = rest[..end].trim_ascii_start();
            if field.starts_with(b"\"") {
                rest = &rest[end - field.len() + 1..];
                loop {
                    let quote = memchr::memchr(b'"', rest).ok_or(Broken::OpenQuote)?;
                    let doubled = rest.get(quote + 1) == Some(&b'"');
                    text.extend_from_slice(&rest[..quote + usize::from(doubled)]);
                    rest = &rest[quote + 1 + usize::from(doubled)..];
                    if !doubled {
                        break;
                    }
                }
                end = field_end(rest);
                if !rest[..end].trim_ascii().is_empty() {
                    return Err(Broken::AfterQuote(self.ranges.len()));
                }
            } else {
                text.extend_from_slice(field.trim_ascii_end());
            }
            self.ranges.push(start..text.len());
            match rest.get(end + 1..) {
                Some(next) => rest = next,
                None => return Ok(()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(record: &str) -> Result<Vec<String>, Broken> {
        let mut fields = Fields::default();
        fields.cut(record.as_bytes(), b',')?;
        Ok(fields.iter(record.as_bytes()).map(|field| String::from_utf8_lossy(field).into_owned()).collect())
    }

    #[test]
    fn quotes_keep_separators_spaces_and_quotes() {
        assert_eq!(cut(" a ,,b,").unwrap(), ["a", "", "b", ""]);
        assert_eq!(cut(r#"x, " a,""b"" " ,5" disk,"","#).unwrap(), ["x", r#" a,"b" "#, r#"5" disk"#, "", ""]);
    }

    #[test]
    fn broken_quotes_are_not_repaired() {
        assert_eq!(cut(r#"a,"b,c"#), Err(Broken::OpenQuote));
        assert_eq!(cut(r#"a,"b"c,d"#), Err(Broken::AfterQuote(1)));
    }
}
