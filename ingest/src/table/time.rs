//! Times: seconds, or dates in ISO 8601.

use arrow_cast::parse::string_to_timestamp_nanos;

use super::excerpt;

/// The seconds since 1970 of a text that starts like a date; `None` if it may be a number.
/// A time with no zone is in UTC.
pub(super) fn parse_date(text: &str) -> Option<Result<f64, String>> {
    let text = text.trim();
    let seconds = |nanos: i64| (nanos / 1_000_000_000) as f64 + (nanos % 1_000_000_000) as f64 / 1e9;
    (text.contains([':', '/']) || text.matches('-').count() > 1).then(|| {
        let plain = text.strip_suffix(" UTC").unwrap_or(text);
        // Spreadsheets leave the seconds out.
        let parsed = string_to_timestamp_nanos(plain).or_else(|_| match plain.split_at_checked(16) {
            Some((minutes, zone)) => string_to_timestamp_nanos(&format!("{minutes}:00{zone}")).map_err(drop),
            None => Err(()),
        });
        parsed
            .map(seconds)
            .map_err(|()| format!("{} is not a time in ISO 8601, such as 2026-03-01T14:30:00Z", excerpt(text)))
    })
}
