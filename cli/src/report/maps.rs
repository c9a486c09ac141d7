//! Fields in the plane, as inline SVG.

use super::charts::{COLOURS, labeller, span, svg};
use anyhow::Result;
use plotters::prelude::*;

/// An outline, and the value that fills it.
pub type Patch = (Vec<(f64, f64)>, f64);

/// Patches that are blue below zero, white at zero and red above, or grey where nothing is known.
#[derive(Default)]
pub struct Map<'a> {
    pub title: &'a str,
    pub patches: Vec<Patch>,
    /// The value with the deepest colour; the largest present, if absent.
    pub limit: Option<f64>,
    /// Draws the patches' outlines in place of a colour bar.
    pub outlined: bool,
    /// Sets of dots, each in its own colour.
    pub marks: Vec<(String, Vec<(f64, f64)>)>,
    /// Up to two sets of small dots.
    pub specks: Vec<(String, Vec<(f64, f64)>)>,
    /// The sides of the body's outline, and of that outline before it was fitted.
    pub outline: Vec<[(f64, f64); 2]>,
    pub first: Vec<[(f64, f64); 2]>,
}

/// Rectangles of one size around these places.
pub fn squares(cells: &[([f64; 2], f64)], size: [f64; 2]) -> Vec<Patch> {
    let corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)];
    let around = |[x, y]: [f64; 2]| corners.map(|(right, up)| (x + right * size[0], y + up * size[1])).into();
    cells.iter().map(|&(place, value)| (around(place), value)).collect()
}

const SPECKS: [RGBColor; 2] = [RGBColor(90, 100, 115), RGBColor(204, 60, 150)];
const FIRST: RGBColor = RGBColor(240, 160, 40);

fn shade(fraction: f64) -> RGBColor {
    if fraction.is_nan() {
        return RGBColor(190, 190, 190);
    }
    let full = if fraction < 0.0 { [33.0, 102.0, 172.0] } else { [178.0, 24.0, 43.0] };
    let [red, green, blue] = full.map(|full: f64| (244.0 + fraction.abs().min(1.0) * (full - 244.0)) as u8);
    RGBColor(red, green, blue)
}

impl Map<'_> {
    pub fn draw(&self, width: u32) -> Result<String> {
        let values = self.patches.iter().map(|patch| patch.1.abs());
        let limit = span([self.limit.unwrap_or(0.0), 0.0].into_iter().chain(values)).end;
        let corners = || self.patches.iter().flat_map(|patch| &patch.0).chain(self.outline.as_flattened());
        let spans = [span(corners().map(|corner| corner.0)), span(corners().map(|corner| corner.1))];
        // Both axes get the same scale.
        let side =
            spans.iter().map(|span| span.end - span.start).fold(0.0, f64::max) * if self.outlined { 1.06 } else { 1.0 };
        let [x, y] = spans.map(|span| (span.start + span.end - side) / 2.0..(span.start + span.end + side) / 2.0);
        // A legend needs more room than a colour bar.
        svg((width + if self.outlined { 50 } else { 0 }, width - 62), |area| {
            let [across, up, depth] = [&x, &y, &(0.0..limit)].map(labeller);
            let (left, right) = area.split_horizontally(width - 72);
            let is_signed = self.patches.iter().any(|patch| patch.1 < 0.0);
            let mut chart = ChartBuilder::on(&left);
            chart.caption(self.title, ("sans-serif", 17)).margin(6).x_label_area_size(22).y_label_area_size(44);
            let mut chart = chart.build_cartesian_2d(x, y)?;
            let mut axes = chart.configure_mesh();
            axes.disable_mesh().x_labels(5).y_labels(5).label_style(("sans-serif", 14));
            axes.x_label_formatter(&across).y_label_formatter(&up).draw()?;
            chart.draw_series(
                self.patches.iter().map(|(outline, value)| Polygon::new(&outline[..], shade(value / limit))),
            )?;
            chart.draw_series(self.first.iter().map(|side| PathElement::new(*side, FIRST.stroke_width(2))))?;
            chart.draw_series(self.outline.iter().map(|side| PathElement::new(*side, BLACK)))?;
            if self.outlined {
                let closed = |outline: &[(f64, f64)]| [outline, &outline[..1]].concat();
                chart.draw_series(
                    self.patches.iter().map(|patch| PathElement::new(closed(&patch.0), BLACK.mix(0.25))),
                )?;
                let mut keys = Vec::from_iter((!self.first.is_empty()).then_some(("first outline", FIRST)));
                let specks = self.specks.iter().zip(SPECKS).map(|(set, colour)| (set, colour, 1));
                let marks = self.marks.iter().zip(COLOURS.iter().chain(&[BLACK]).cycle());
                for ((name, dots), colour, radius) in specks.chain(marks.map(|(set, &colour)| (set, colour, 3))) {
                    chart.draw_series(dots.iter().map(|&dot| Circle::new(dot, radius, colour.filled())))?;
                    keys.extend((!dots.is_empty()).then_some((name.as_str(), colour)));
                }
                for ((name, colour), row) in keys.into_iter().zip(0..) {
                    right.draw(&Circle::new((8, 44 + 22 * row), 4, colour.filled()))?;
                    right.draw(&Text::new(name, (18, 38 + 22 * row), ("sans-serif", 15)))?;
                }
                return Ok(());
            }

            let mut bar = ChartBuilder::on(&right);
            bar.margin_top(34).margin_bottom(28).right_y_label_area_size(60);
            let mut bar = bar.build_cartesian_2d(0.0..1.0, if is_signed { -limit } else { 0.0 }..limit)?;
            bar.configure_mesh()
                .disable_mesh()
                .y_labels(5)
                .label_style(("sans-serif", 14))
                .y_label_formatter(&depth)
                .draw()?;
            let band = |step: i32| [f64::from(step) / 16.0, f64::from(step + 1) / 16.0];
            bar.draw_series((if is_signed { -16 } else { 0 }..16).map(band).map(|[low, high]| {
                Rectangle::new([(0.0, low * limit), (1.0, high * limit)], shade((low + high) / 2.0).filled())
            }))?;
            Ok(())
        })
    }
}
