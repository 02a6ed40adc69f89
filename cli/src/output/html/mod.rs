//! Self-contained pages: no script, and nothing fetched. Maud escapes all text.

mod plot;

use std::path::Path;

use maud::{DOCTYPE, Markup, PreEscaped, html};
pub(crate) use plot::{Axis, Plot};
use skyplumb_oracle_core::{Error, OutputFile, Result};

use super::dollars;

const COLOURS: usize = 10;

/// A page's file. It is opened first, so that a bad path fails before any work.
pub(crate) struct PageFile<'a>(&'a Path, OutputFile);

impl<'a> PageFile<'a> {
    pub(crate) fn create(path: &'a Path) -> Result<Self> {
        OutputFile::create(path).map(|file| Self(path, file))
    }

    pub(crate) fn write(mut self, title: &str, body: Markup) -> Result<()> {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (title) }
                    style { (PreEscaped(include_str!("style.css"))) }
                }
                body { h1 { (title) } (body) }
            }
        };
        std::io::Write::write_all(&mut self.1, page.into_string().as_bytes()).map_err(|e| Error::writing(self.0, e))?;
        self.1.commit()
    }
}

pub(crate) fn colour(number: usize) -> String {
    format!("var(--c{})", number % COLOURS)
}

pub(crate) fn money(usd: f64) -> String {
    format!("{}${}", if usd < 0.0 { "−" } else { "" }, dollars(usd.abs()))
}

/// Each name beside the colour of its position.
pub(crate) fn legend<'a>(names: impl IntoIterator<Item = &'a str>) -> Markup {
    html! { .legend { @for (at, name) in names.into_iter().enumerate() { span { i style={ "background:" (colour(at)) } {} (name) } } } }
}

/// A row of headline figures, each with its caption.
pub(crate) fn figures(figures: &[(String, String)]) -> Markup {
    html! { .figures { @for (figure, caption) in figures { div { b { (figure) } span.soft { (caption) } } } } }
}

/// One stacked bar of dollars for each row.
pub(crate) fn bars(parts: &[&str], rows: &[(String, Vec<f64>)]) -> Markup {
    let longest = rows.iter().map(|(_, amounts)| amounts.iter().sum()).fold(f64::MIN_POSITIVE, f64::max);
    html! {
        (legend(parts.iter().copied()))
        .bars { @for (name, amounts) in rows {
            span { (name) }
            .bar { @for (at, (part, amount)) in parts.iter().zip(amounts).enumerate() {
                span title={ (part) ": " (money(*amount)) } style=(format!("width:{:.2}%;background:{}", 100.0 * amount / longest, colour(at))) {}
            } }
            span.number { (money(amounts.iter().sum())) }
        } }
    }
}

/// A table whose first `texts` columns are text, and the rest figures.
pub(crate) fn table(header: &[&str], texts: usize, rows: &[Vec<String>]) -> Markup {
    html! {
        .scroll { table.cards[texts > 1] {
            thead { tr { @for (at, title) in header.iter().enumerate() { th.number[at >= texts] { (title) } } } }
            tbody { @for row in rows { tr { @for (at, cell) in row.iter().enumerate() { td.number[at >= texts].name[at < texts] data-title=[header.get(at)] { (cell) } } } } }
        } }
    }
}

/// A box of paragraphs, the first of which stands out.
pub(crate) fn callout(paragraphs: &[String]) -> Markup {
    html! { .callout { @for paragraph in paragraphs { p { (paragraph) } } } }
}
