//! Line charts in SVG. All of a page's drawings share one time axis.

use super::series::Point;

const WIDTH: f64 = 960.0;
pub(super) const LEFT: f64 = 72.0;
pub(super) const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 128.0;
/// Below a drawing, for the times.
const FOOT: f64 = 22.0;
/// A joint that stands still must not have its noise blown up to fill the chart.
const MIN_RANGE: f64 = 0.01;
/// Up to this many measurements are marked one by one.
const MAX_DOTS: usize = 12;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    from: f64,
    to: f64,
    /// Where `from` and `to` are drawn.
    pixels: (f64, f64),
}

impl Axis {
    pub fn time(end: f64) -> Self {
        Self { from: 0.0, to: end.max(0.01) * 1.02, pixels: (LEFT, RIGHT) }
    }

    fn around(values: impl Iterator<Item = f64> + Clone) -> Self {
        let low = values.clone().reduce(f64::min).unwrap_or(0.0);
        let high = values.reduce(f64::max).unwrap_or(0.0);
        let half = (high - low).max(MIN_RANGE).max(high.abs() * 1e-6) * 0.55;
        let middle = low.midpoint(high);
        Self { from: middle - half, to: middle + half, pixels: (BOTTOM, TOP) }
    }

    pub fn pixel(self, value: f64) -> f64 {
        let share = (value - self.from) / (self.to - self.from);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    /// At most `most` + 1 round values, each with its pixel.
    fn ticks(self, most: f64) -> impl Iterator<Item = (f64, String)> {
        let least = (self.to - self.from) / most;
        let power = 10_f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|m| m * power >= least).unwrap_or(10.0) * power;
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let numbers = (self.from / step).ceil() as i64..=(self.to / step).floor() as i64;
        let values = numbers.map(move |number| number as f64 * step);
        values.map(move |value| (self.pixel(value), format!("{value:.decimals$}")))
    }
}

/// `body` over the time axis and its grid. `label` is HTML.
pub(super) fn drawing(time: Axis, bottom: f64, label: &str, body: &str) -> String {
    let tick = |(x, text)| {
        format!(
            "<path class=\"grid\" d=\"M{x:.1} {TOP}V{bottom}\"/>\
             <text class=\"x\" x=\"{x:.1}\" y=\"{}\">{text} s</text>",
            bottom + 16.0
        )
    };
    let grid: String = time.ticks(12.0).map(tick).collect();
    let size = format!("0 0 {WIDTH} {}", bottom + FOOT);
    format!(
        "<div class=\"wide\"><svg viewBox=\"{size}\" role=\"img\" aria-label=\"{label}\">\n\
         {grid}\n{body}</svg></div>\n"
    )
}

/// Curves by their CSS classes, the last on top. The value axis takes in `also`.
pub(super) fn chart(
    time: Axis,
    label: &str,
    curves: &[(&str, Vec<Point>)],
    also: &[f64],
) -> String {
    let values = curves.iter().flat_map(|(_, points)| points).map(|point| point.1);
    let values = Axis::around(values.chain(also.iter().copied()));
    let tick = |(y, text)| {
        format!(
            "<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/>\
             <text class=\"y\" x=\"{}\" y=\"{y:.1}\">{text}</text>",
            LEFT - 8.0
        )
    };
    let mut body: String = values.ticks(6.0).map(tick).collect();
    for (class, points) in curves.iter().filter(|(_, points)| !points.is_empty()) {
        let place = |p: &Point| format!("{:.1},{:.1}", time.pixel(p.0), values.pixel(p.1));
        let mut places: Vec<_> = points.iter().map(place).collect();
        places.dedup();
        body += &format!("\n<polyline class=\"{class}\" points=\"{}\"/>", places.join(" "));
        if places.len() == 1 || *class == "measured" && places.len() <= MAX_DOTS {
            body += &format!("<path class=\"{class} dots\" d=\"M{}h0\"/>", places.join("h0M"));
        }
    }
    drawing(time, BOTTOM, label, &body)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn any_range_gets_a_few_distinct_ticks(low in -1.0..1.0, range in 0.0..1.0, a in -9..15, b in -9..15) {
            let low: f64 = low * 10_f64.powi(a);
            let axis = Axis::around([low, low + range * 10_f64.powi(b)].into_iter());
            let ticks: Vec<_> = axis.ticks(6.0).collect();
            prop_assert!((2..=7).contains(&ticks.len()), "{ticks:?}");
            prop_assert!(ticks.windows(2).all(|pair| pair[0].1 != pair[1].1));
            prop_assert!(ticks.iter().all(|(y, _)| (TOP - 0.1..BOTTOM + 0.1).contains(y)));
        }
    }
}
