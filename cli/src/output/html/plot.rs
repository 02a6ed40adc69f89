//! A plot that fills any width. Its shapes are stretched SVG, and its labels are HTML, so they keep their size.

use maud::{Markup, html};

use super::colour;

const MAX_TICKS: usize = 6;

pub(crate) struct Axis {
    low: f64,
    high: f64,
    logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// From zero to `high`, with ticks at round multiples of `unit`.
    pub(crate) fn linear(high: f64, unit: f64, label: impl Fn(f64) -> String) -> Self {
        let high = if high > 0.0 { high } else { unit };
        let least = high / unit / (MAX_TICKS - 1) as f64;
        let decade = 10f64.powf(least.log10().floor());
        let step = unit * decade * [1.0, 2.0, 5.0].into_iter().find(|times| times * decade >= least).unwrap_or(10.0);
        let ticks: Vec<_> =
            (0..=(high / step).floor() as usize).map(|at| at as f64 * step).map(|tick| (tick, label(tick))).collect();
        Self { low: 0.0, high, logarithmic: false, ticks }
    }

    /// Between the powers of `base` around `low` and `high`, which are positive.
    pub(crate) fn logarithmic(low: f64, high: f64, base: f64, label: impl Fn(f64) -> String) -> Self {
        let first = (low.log(base) + 1e-9).floor() as i32;
        let last = ((high.log(base) - 1e-9).ceil() as i32).max(first + 1);
        let powers = (first..=last).step_by(((last - first) as usize).div_ceil(MAX_TICKS - 1));
        let ticks = powers.map(|power| base.powi(power)).map(|tick| (tick, label(tick))).collect();
        Self { low: base.powi(first), high: base.powi(last), logarithmic: true, ticks }
    }

    /// From 0 to 100.
    fn percent(&self, value: f64) -> f64 {
        let scale = |value: f64| if self.logarithmic { value.ln() } else { value };
        100.0 * (scale(value.clamp(self.low, self.high)) - scale(self.low)) / (scale(self.high) - scale(self.low))
    }
}

pub(crate) struct Plot {
    x: Axis,
    y: Axis,
    shapes: Vec<Markup>,
    dots: Vec<Markup>,
}

impl Plot {
    pub(crate) fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, shapes: Vec::new(), dots: Vec::new() }
    }

    fn at(&self, (x, y): (f64, f64)) -> (f64, f64) {
        (self.x.percent(x), 100.0 - self.y.percent(y))
    }

    fn path(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        points.into_iter().map(|point| self.at(point)).map(|(x, y)| format!("{x:.2},{y:.2} ")).collect()
    }

    /// Fills the room under `points`.
    pub(crate) fn area(&mut self, points: &[(f64, f64)], shade: usize) {
        let feet = [points.last(), points.first()].into_iter().flatten().map(|&(x, _)| (x, self.y.low));
        let outline = self.path(points.iter().copied().chain(feet));
        self.shapes.push(html! { polygon points=(outline) style={ "fill-opacity:.75;fill:" (colour(shade)) } {} });
    }

    /// Fills the rectangle between two corners.
    pub(crate) fn tile(&mut self, (left, bottom): (f64, f64), (right, top): (f64, f64), shade: usize) {
        let outline = self.path([(left, bottom), (left, top), (right, top), (right, bottom)]);
        self.shapes
            .push(html! { polygon points=(outline) style={ "shape-rendering:crispEdges;fill:" (colour(shade)) } {} });
    }

    /// A mark that shows on any colour.
    pub(crate) fn ring(&mut self, point: (f64, f64), tip: &str) {
        let (x, y) = self.at(point);
        self.dots.push(html! { i.dot.ring title=(tip) style=(format!("left:{x:.2}%;top:{y:.2}%")) {} });
    }

    pub(crate) fn dashes(&mut self, points: &[(f64, f64)]) {
        let line = self.path(points.iter().copied());
        self.shapes.push(html! { polyline points=(line) style="fill:none;stroke:var(--ink);stroke-width:1.5;stroke-dasharray:5 4" {} });
    }

    /// A dashed line across the plot.
    pub(crate) fn level(&mut self, y: f64) {
        self.dashes(&[(self.x.low, y), (self.x.high, y)]);
    }

    pub(crate) fn dot(&mut self, point: (f64, f64), shade: usize, marked: bool, tip: &str) {
        let (x, y) = self.at(point);
        self.dots.push(html! { i.dot.marked[marked] title=(tip) style=(format!("left:{x:.2}%;top:{y:.2}%;background:{}", colour(shade))) {} });
    }

    pub(crate) fn render(self, description: &str, x_title: &str) -> Markup {
        html! {
            .plot role="img" aria-label=(description) {
                svg viewBox="0 0 100 100" preserveAspectRatio="none" {
                    @for (tick, _) in &self.y.ticks[1..] {
                        polyline points=(self.path([(self.x.low, *tick), (self.x.high, *tick)])) style="stroke:var(--line)" {}
                    }
                    @for shape in &self.shapes { (shape) }
                }
                @for dot in &self.dots { (dot) }
                @for (tick, label) in &self.x.ticks { span.tick.x style=(format!("left:{:.2}%", self.x.percent(*tick))) { (label) } }
                @for (tick, label) in &self.y.ticks { span.tick.y style=(format!("top:{:.2}%", 100.0 - self.y.percent(*tick))) { (label) } }
            }
            p.axis { (x_title) }
        }
    }
}
