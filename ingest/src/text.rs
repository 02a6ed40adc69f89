//! Turns text in any encoding into lines of UTF-8.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE};
use skyplumb_oracle_core::{Error, Result};

use crate::input::{Input, Name, ReadOptions, Stream};

/// The longest line, or record of several lines, that is read.
pub(crate) const MAX_LINE_BYTES: usize = 1 << 20;
/// The largest file that is read whole.
const MAX_TEXT_BYTES: u64 = 64 << 20;
const READ_BYTES: usize = 1 << 17;
/// Stands for a byte that the encoding cannot decode. It is never valid UTF-8, so the check of
/// the cell that holds it reports the line.
const UNDECODABLE: u8 = 0xff;

/// What to tell the user about bytes that are not text.
pub(crate) const NOT_UTF8: &str = "has bytes that are not valid in the file's encoding, which is UTF-8 unless stated; \
    if it uses a Windows code page, name that, as in --encoding windows-1252, or save it as UTF-8";

/// A text encoding, named by a label such as `windows-1252`, `cp1251`, `gbk` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self> {
        // Windows numbers its East Asian code pages, and the WHATWG's labels leave the numbers out.
        let lower = label.trim().to_lowercase();
        let standard = match lower.trim_start_matches("cp") {
            "932" => "shift_jis",
            "936" => "gbk",
            "949" => "euc-kr",
            "950" => "big5",
            _ => &lower,
        };
        let found = encoding_rs::Encoding::for_label_no_replacement(standard.as_bytes()).map(Self);
        found.ok_or_else(|| {
            Error::Input(format!("{label:?} is not an encoding: try utf-8, utf-16, windows-1252, gbk or shift_jis"))
        })
    }
}

/// Reads a whole file of text, in any encoding and compression that a table may have. Its lines
/// come to end in LF.
pub fn read_text(path: &Path, options: &ReadOptions) -> Result<String> {
    read_text_of(Input::open(path)?, options)
}

pub(crate) fn read_text_of(input: Input, options: &ReadOptions) -> Result<String> {
    let (name, mut bytes) = (input.name.clone(), Vec::new());
    decode(input, options.encoding)?
        .take(MAX_TEXT_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|e| name.unreadable(e))?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        return Err(Error::TooLarge(format!("{name} is larger than the limit of 64 MiB")));
    }
    let text = str::from_utf8(&bytes).map_err(|e| {
        let line = bytes[..e.valid_up_to()].split(|&byte| byte == b'\n').count();
        Error::Input(format!("{name}, line {line}: {NOT_UTF8}"))
    })?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The input as UTF-8, without a byte-order mark.
pub(crate) fn decode(input: Input, stated: Option<Encoding>) -> Result<Stream> {
    let Input { name, head, mut stream, .. } = input;
    let refusal = match head.as_slice() {
        [b'P', b'K', 3, 4, ..] => Some("is a zip archive or an Excel workbook; unpack it, or save the sheet as CSV"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Some("is an Excel workbook; save the sheet as CSV"),
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => {
            Some("is an Arrow file, such as an oracle, where text was expected")
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("is in UTF-32; save it as UTF-8"),
        _ => None,
    };
    if let Some(problem) = refusal {
        return Err(Error::Input(format!("{name} {problem}")));
    }
    let (encoding, mark_bytes) =
        encoding_rs::Encoding::for_bom(&head).unwrap_or_else(|| (stated.map_or_else(|| unmarked(&head), |e| e.0), 0));
    if encoding == UTF_8 && head.iter().filter(|&&byte| byte < b'\t').count() * 32 > head.len() {
        return Err(Error::Input(format!(
            "{name} holds binary data, not text, Parquet, or gzip, zstd, bzip2 or xz data"
        )));
    }
    stream.read_exact(&mut [0; 3][..mark_bytes]).map_err(|e| name.unreadable(e))?;
    if encoding == UTF_8 {
        return Ok(stream);
    }
    let decoder = Some(encoding.new_decoder_without_bom_handling());
    Ok(Box::new(Transcoder { source: BufReader::new(stream), decoder, ready: io::Cursor::default() }))
}

/// UTF-16 without a mark gives itself away: in mostly ASCII text, every other byte is zero.
fn unmarked(head: &[u8]) -> &'static encoding_rs::Encoding {
    let mostly_zero = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 4 > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}

struct Transcoder {
    source: BufReader<Stream>,
    /// `None` once the source has ended.
    decoder: Option<encoding_rs::Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) =
            self.decoder.as_mut().filter(|_| self.ready.position() == self.ready.get_ref().len() as u64)
        {
            let (bytes, out) = (self.source.fill_buf()?, self.ready.get_mut());
            let last = bytes.is_empty();
            out.resize(4 * bytes.len() + 16, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(bytes, out, last);
            out.truncate(written);
            out.extend(matches!(result, DecoderResult::Malformed(..)).then_some(UNDECODABLE));
            self.source.consume(read);
            self.ready.set_position(0);
            if last {
                self.decoder = None;
            }
        }
        self.ready.read(buffer)
    }
}

/// Lines that end in LF, CRLF or CR, in any mixture.
pub(crate) struct Lines {
    pub(crate) name: Name,
    stream: Stream,
    buffer: Vec<u8>,
    /// The current line is `buffer[start..end]`, and the one after it starts at `next`.
    start: usize,
    end: usize,
    next: usize,
    exhausted: bool,
    /// The line that the current one starts on, from 1, and the last that it has taken in.
    pub(crate) number: u64,
    last_number: u64,
}

impl Lines {
    pub(crate) fn new(name: Name, stream: Stream) -> Self {
        Self {
            name,
            stream,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            next: 0,
            exhausted: false,
            number: 0,
            last_number: 0,
        }
    }

    pub(crate) fn open(input: Input, stated: Option<Encoding>) -> Result<Self> {
        Ok(Self::new(input.name.clone(), decode(input, stated)?))
    }

    /// The current line, without its end.
    #[inline]
    pub(crate) fn line(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Moves to the next line, if there is one.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<bool> {
        (self.start, self.number) = (self.next, self.last_number + 1);
        self.extend()
    }

    /// Joins the next line to the current one, if there is one.
    #[inline]
    pub(crate) fn extend(&mut self) -> Result<bool> {
        loop {
            let rest = &self.buffer[self.next..];
            // A CR at the end of the buffer may be the first half of a CRLF.
            let found = memchr::memchr2(b'\n', b'\r', rest).filter(|&at| at + 1 < rest.len() || self.exhausted);
            if self.next - self.start + found.unwrap_or(rest.len()) > MAX_LINE_BYTES {
                return Err(self.error("is longer than the limit of 1 MiB, or opens a quote that is never closed"));
            }
            let (length, ending) = match found {
                Some(at) => (at, 1 + usize::from(rest[at..].starts_with(b"\r\n"))),
                None if !self.exhausted => {
                    self.refill()?;
                    continue;
                }
                None if rest.is_empty() => return Ok(false),
                None => (rest.len(), 0),
            };
            (self.end, self.next) = (self.next + length, self.next + length + ending);
            self.last_number += 1;
            return Ok(true);
        }
    }

    /// An error about the current line.
    pub(crate) fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::Input(format!("{}, line {}: {problem}", self.name, self.number))
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..self.start);
        (self.end, self.next, self.start) = (self.end.saturating_sub(self.start), self.next - self.start, 0);
        self.buffer.reserve(READ_BYTES);
        let read = self.stream.by_ref().take(READ_BYTES as u64).read_to_end(&mut self.buffer);
        self.exhausted = read.map_err(|e| self.name.unreadable(e))? < READ_BYTES;
        Ok(())
    }
}
