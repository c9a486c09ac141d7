//! Charts as inline SVG.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;
use std::ops::Range;

/// Okabe and Ito's colours, which stay distinct under colour blindness.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];
const FONT: (&str, u32) = ("sans-serif", 16);

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

fn svg(size: (u32, u32), draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Result<()>) -> Result<String> {
    let mut text = String::new();
    draw(&SVGBackend::with_string(&mut text, size).into_drawing_area())?;
    Ok(text.replace(" xmlns=\"http://www.w3.org/2000/svg\"", ""))
}

/// A tick's label on an axis that reaches `size`. The tick at zero comes with rounding noise.
fn number(value: f64, size: f64) -> String {
    let rounded: f64 = if value.abs() < 1e-12 * size { 0.0 } else { format!("{value:.2e}").parse().unwrap_or(value) };
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

fn labeller(range: &Range<f64>) -> impl Fn(&f64) -> String + use<> {
    let size = range.start.abs().max(range.end.abs());
    move |&value| number(value, size)
}

fn is_drawable(value: f64) -> bool {
    value.abs() < 1e100
}

/// A range that holds the values, and is never empty.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) = values
        .filter(|&value| is_drawable(value))
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
    match high - low {
        width if width > 1e-9 * high.abs().max(1e-90) => low..high,
        width if width >= 0.0 && low.abs() > 1e-90 => low - 0.1 * low.abs()..high + 0.1 * high.abs(),
        _ => 0.0..1.0,
    }
}

fn plot<Y>(labels: [&str; 2], y: Y, series: &[Series], joined: bool, legend: SeriesLabelPosition) -> Result<String>
where
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    svg((600, 360), |area| {
        let x = span(series.iter().flat_map(|series| &series.points).map(|point| point.0));
        let mut chart =
            ChartBuilder::on(area).margin(14).x_label_area_size(42).y_label_area_size(70).build_cartesian_2d(x, y)?;
        let [across, up] = [chart.x_range(), chart.y_range()].each_ref().map(labeller);
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(labels[0])
            .y_desc(labels[1])
            .label_style(FONT)
            .x_labels(7)
            .y_labels(8)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08));
        mesh.x_label_formatter(&across).y_label_formatter(&up).draw()?;
        for (series, colour) in series.iter().zip(COLOURS) {
            let points = series.points.iter().copied().filter(|point| is_drawable(point.1));
            let drawn = match joined && series.points.len() > 1 {
                true => chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?,
                false => chart.draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?,
            };
            drawn
                .label(&series.name)
                .legend(move |(x, y)| Rectangle::new([(x, y - 2), (x + 16, y + 2)], colour.filled()));
        }
        Ok(chart
            .configure_series_labels()
            .position(legend)
            .label_font(FONT)
            .background_style(WHITE.mix(0.85))
            .draw()?)
    })
}

fn heights(series: &[Series]) -> impl Iterator<Item = f64> {
    series.iter().flat_map(|series| &series.points).map(|point| point.1)
}

pub fn lines(x: &str, y: &str, series: &[Series]) -> Result<String> {
    plot([x, y], span(heights(series)), series, true, SeriesLabelPosition::UpperLeft)
}

/// Errors in percent, as curves or as dots. Curves that span decades get a logarithmic axis.
pub fn errors(x: &str, series: &[Series], curves: bool) -> Result<String> {
    let Range { start, end } = span(heights(series).filter(|&error| error > 0.0));
    match curves && end > 30.0 * start {
        true => plot(
            [x, "error (%)"],
            (0.9 * start.max(1e-9)..1.1 * end.max(1e-8)).log_scale(),
            series,
            true,
            SeriesLabelPosition::UpperRight,
        ),
        false => plot([x, "error (%)"], 0.0..1.3 * end, series, curves, SeriesLabelPosition::UpperRight),
    }
}

/// Values at places in the plane: blue below zero, white at zero and red above.
pub struct Map<'a> {
    pub title: &'a str,
    pub cells: &'a [([f64; 2], f64)],
    pub size: [f64; 2],
    /// The value with the deepest colour; the largest present, if absent.
    pub limit: Option<f64>,
}

fn shade(fraction: f64) -> RGBColor {
    let (full, depth) =
        (if fraction < 0.0 { [33.0, 102.0, 172.0] } else { [178.0, 24.0, 43.0] }, fraction.abs().min(1.0));
    let [red, green, blue] = full.map(|full: f64| (244.0 + depth * (full - 244.0)) as u8);
    RGBColor(red, green, blue)
}

impl Map<'_> {
    pub fn draw(&self, width: u32) -> Result<String> {
        let limit =
            span([self.limit.unwrap_or(0.0), 0.0].into_iter().chain(self.cells.iter().map(|cell| cell.1.abs()))).end;
        let half = self.size.map(|size| size / 2.0);
        let spans = [0, 1].map(|axis| {
            span(self.cells.iter().flat_map(|(place, _)| [place[axis] - half[axis], place[axis] + half[axis]]))
        });
        // Both axes get the same scale.
        let side = spans.iter().map(|span| span.end - span.start).fold(0.0, f64::max);
        let [x, y] = spans.map(|span| (span.start + span.end - side) / 2.0..(span.start + span.end + side) / 2.0);
        svg((width, width - 62), |area| {
            let [across, up, depth] = [&x, &y, &(0.0..limit)].map(labeller);
            let (left, right) = area.split_horizontally(width - 72);
            let mut chart = ChartBuilder::on(&left)
                .caption(self.title, ("sans-serif", 17))
                .margin(6)
                .x_label_area_size(22)
                .y_label_area_size(44)
                .build_cartesian_2d(x, y)?;
            chart
                .configure_mesh()
                .disable_mesh()
                .x_labels(5)
                .y_labels(5)
                .label_style(("sans-serif", 14))
                .x_label_formatter(&across)
                .y_label_formatter(&up)
                .draw()?;
            let cell = |&([x, y], value): &([f64; 2], f64)| {
                Rectangle::new([(x - half[0], y - half[1]), (x + half[0], y + half[1])], shade(value / limit).filled())
            };
            chart.draw_series(self.cells.iter().map(cell))?;

            let mut bar = ChartBuilder::on(&right)
                .margin_top(34)
                .margin_bottom(28)
                .right_y_label_area_size(60)
                .build_cartesian_2d(0.0..1.0, -limit..limit)?;
            bar.configure_mesh()
                .disable_mesh()
                .y_labels(5)
                .label_style(("sans-serif", 14))
                .y_label_formatter(&depth)
                .draw()?;
            let band = |step: i32| [f64::from(step) / 16.0, f64::from(step + 1) / 16.0];
            bar.draw_series((-16..16).map(band).map(|[low, high]| {
                Rectangle::new([(0.0, low * limit), (1.0, high * limit)], shade((low + high) / 2.0).filled())
            }))?;
            Ok(())
        })
    }
}
