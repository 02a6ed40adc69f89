//! Everything that goes to standard error: progress, notes, warnings and errors.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

/// How often progress is written when standard error is a log and not a terminal.
const LOG_INTERVAL: Duration = Duration::from_secs(5);

static QUIET: AtomicBool = AtomicBool::new(false);

pub(crate) fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Relaxed);
}

/// `text` with control characters spelled out, so that a user's name cannot drive the terminal.
pub(crate) fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().fold(String::with_capacity(text.len()), |mut out, c| {
        if steers(c) {
            out.extend(c.escape_default())
        } else {
            out.push(c)
        }
        out
    })
}

/// A closed standard error is no reason to fail.
fn say(label: &str, message: impl Display) {
    _ = writeln!(std::io::stderr(), "{label}{}", printable(&message.to_string()));
}

pub(crate) fn note(message: impl Display) {
    if !QUIET.load(Relaxed) {
        say("", message);
    }
}

pub(crate) fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| say("warning: ", warning));
}

pub(crate) fn error(message: impl Display) {
    say("error: ", message);
}

/// Shows what the libraries log, such as why the GPU is not used, as notes and warnings.
pub(crate) fn take_library_messages() {
    struct Console;
    impl log::Log for Console {
        fn enabled(&self, message: &log::Metadata<'_>) -> bool {
            message.target().starts_with("skyplumb")
        }

        fn log(&self, message: &log::Record<'_>) {
            match message.level() {
                _ if !self.enabled(message.metadata()) => {}
                log::Level::Info => note(message.args()),
                _ => warn(&[message.args().to_string()]),
            }
        }

        fn flush(&self) {}
    }
    if log::set_logger(&Console).is_ok() {
        log::set_max_level(log::LevelFilter::Info);
    }
}

/// `1 plane`, `4,710 planes`.
pub(crate) fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", indicatif::HumanCount(number), if number == 1 { "" } else { "s" })
}

/// A bar on a terminal, and an occasional line anywhere else.
pub(crate) struct Progress {
    bar: ProgressBar,
    last_logged: Option<Mutex<Instant>>,
}

impl Progress {
    pub(crate) fn new(total: u64) -> Self {
        let (shown, on_terminal) = (!QUIET.load(Relaxed), std::io::stderr().is_terminal());
        let bar = if shown && on_terminal { ProgressBar::new(total) } else { ProgressBar::hidden() };
        bar.set_length(total);
        if let Ok(style) = ProgressStyle::with_template("{bar:24} {percent:>3}% {msg}, {eta} left") {
            bar.set_style(style);
        }
        Self { bar, last_logged: (shown && !on_terminal).then(|| Mutex::new(Instant::now())) }
    }

    pub(crate) fn update(&self, done: u64, message: String) {
        self.bar.set_position(done);
        let log = self.last_logged.as_ref().and_then(|last| last.lock().ok());
        if let Some(mut last) = log.filter(|last| last.elapsed() >= LOG_INTERVAL) {
            *last = Instant::now();
            let percent = (100 * done / self.bar.length().unwrap_or(1).max(1)).min(100);
            say("", format!("{percent:>3}% {message}, {} left", HumanDuration(self.bar.eta())));
        }
        self.bar.set_message(message);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
