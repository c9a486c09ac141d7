//! Which of an array's axes count samples, nodes and components.
//!
//! A layout is a word in `s`, `n` and `d`, in the order of the axes. The nodes may span several axes, as on a grid.

use crate::error::{Error, Result, require, usage};
use crate::formats::Array;
use std::path::Path;

const FIELD_LAYOUTS: [&str; 10] = ["snd", "nd", "sdn", "dn", "nds", "nsd", "dns", "dsn", "sn", "n"];

/// Coordinates as `[nodes, dims]`.
pub struct Arranged {
    pub dims: usize,
    /// The axes that the nodes spanned.
    pub grid: Vec<usize>,
    pub values: Vec<f64>,
}

/// One way to read an array.
pub struct Reading {
    layout: &'static str,
    /// The array's, with nodes and components apart if they shared an axis.
    shape: Vec<usize>,
    /// The array's axes in the order samples, nodes, components.
    axes: Vec<usize>,
    grid: Vec<usize>,
    dims: usize,
}

impl Reading {
    /// The axis that counts the samples, if there is one.
    fn sample_axis(&self) -> Option<usize> {
        self.layout.contains('s').then(|| self.axes[0])
    }

    /// How many samples there are, if they are what the first or the last axis of an array of `shape` counts.
    pub fn samples_along(&self, shape: &[usize], axis: usize) -> Option<usize> {
        let own_axis = if axis == 0 { 0 } else { self.shape.len() - 1 };
        (self.sample_axis() == Some(own_axis) && self.shape[own_axis] == shape[axis]).then(|| shape[axis])
    }

    /// The values as `[samples, nodes, dims]`. The array may have fewer samples than the one that this was made for.
    pub fn arrange(&self, mut array: Array) -> Vec<f64> {
        array.shape = self.shape.clone();
        if let Some(axis) = self.sample_axis() {
            array.shape[axis] = array.values.len() / (self.grid.iter().product::<usize>() * self.dims);
        }
        array.permuted(&self.axes).values
    }
}

fn reading(layout: &'static str, shape: &[usize]) -> Option<Reading> {
    let spanned = (shape.len() + 1).checked_sub(layout.len()).filter(|&axes| axes > 0)?;
    let letters: Vec<_> =
        layout.chars().flat_map(|c| std::iter::repeat_n(c, if c == 'n' { spanned } else { 1 })).collect();
    let axes_of = |letter| (0..shape.len()).filter(|&axis| letters[axis] == letter).collect::<Vec<_>>();
    let dims = axes_of('d').first().map_or(1, |&axis| shape[axis]);
    let grid = axes_of('n').iter().map(|&axis| shape[axis]).collect();
    let axes = ['s', 'n', 'd'].into_iter().flat_map(axes_of).collect();
    (dims <= 3 && (spanned == 1 || spanned == dims)).then_some(Reading {
        layout,
        shape: shape.into(),
        axes,
        grid,
        dims,
    })
}

/// Takes the only reading, or the documented plain one. Readings that differ only in axes of length one are the same.
fn choose(
    path: &Path,
    shape: &[usize],
    mut readings: Vec<Reading>,
    plain: &str,
    setting: &str,
    expected: &str,
) -> Result<Reading> {
    let order = |reading: &Reading| {
        (reading.dims, reading.axes.iter().copied().filter(|&axis| shape[axis] > 1).collect::<Vec<_>>())
    };
    if let Some(at) = readings.iter().position(|reading| reading.layout == plain && reading.grid.len() == 1) {
        readings = vec![readings.swap_remove(at)];
    }
    let first = readings.first().ok_or_else(|| Error::input(path, format!("its shape is {shape:?}; {expected}")))?;
    let names: Vec<_> = readings.iter().map(|reading| reading.layout).collect();
    require!(
        readings.iter().all(|reading| order(reading) == order(first)),
        path,
        "its shape {shape:?} can be read as {} (s: samples, n: nodes, d: components); choose with `{setting} = {}`",
        names.join(" or "),
        names[0]
    );
    Ok(readings.swap_remove(0))
}

fn readings(layouts: &[&'static str], forced: Option<&str>, setting: &str, shape: &[usize]) -> Result<Vec<Reading>> {
    usage!(forced.is_none_or(|forced| layouts.contains(&forced)), "`{setting}` must be one of {}", layouts.join(", "));
    Ok(layouts
        .iter()
        .filter(|&&layout| forced.is_none_or(|forced| forced == layout))
        .filter_map(|layout| reading(layout, shape))
        .collect())
}

pub fn coords(array: Array, forced: Option<&str>) -> Result<Arranged> {
    let mut readings = readings(&["nd", "dn", "n"], forced, "coords_layout", &array.shape)?;
    readings.retain(|reading| reading.grid.iter().product::<usize>() > 1);
    let expected = "coordinates must be [nodes, dims] or [nx, ny, dims], with at most 3 dims";
    let reading = choose(&array.path, &array.shape, readings, "nd", "coords_layout", expected)?;
    Ok(Arranged { dims: reading.dims, values: reading.arrange(array), grid: reading.grid })
}

/// How to read the fields in an array of this shape.
pub fn field(path: &Path, shape: &[usize], forced: Option<&str>, coords: &Arranged) -> Result<Reading> {
    let (nodes, dims, mut shape) = (coords.values.len() / coords.dims, coords.dims, shape.to_vec());
    if let Some(at) = shape.iter().position(|&len| dims > 1 && len == nodes * dims).filter(|_| shape.len() <= 2) {
        let order = forced.and_then(|forced| ["nd", "dn"].into_iter().find(|order| forced.contains(order)));
        let fix = "pass `layout = snd` if they run x1, y1, x2, ..., or `layout = sdn` if all x come first";
        let order =
            order.ok_or_else(|| Error::input(path, format!("its nodes and components share one axis; {fix}")))?;
        shape.splice(at..=at, if order == "nd" { [nodes, dims] } else { [dims, nodes] });
    }
    let mut readings = readings(&FIELD_LAYOUTS, forced, "layout", &shape)?;
    readings.retain(|reading| reading.dims == dims && reading.grid.iter().product::<usize>() == nodes);
    readings.retain(|reading| reading.grid.len() == 1 || coords.grid.len() == 1 || reading.grid == coords.grid);
    // Unusual orders count only when no usual one fits, or [21, 21, 21, 2] would be ambiguous for no good reason.
    if readings.iter().any(|reading| FIELD_LAYOUTS[..4].contains(&reading.layout)) {
        readings.retain(|reading| FIELD_LAYOUTS[..5].contains(&reading.layout));
    }
    let expected =
        format!("to match the coordinates it must be [samples, {nodes}, {dims}], or have the nodes as a grid");
    let field = choose(path, &shape, readings, "snd", "layout", &expected)?;
    require!(
        coords.grid.len() > 1 || field.grid.len() == 1 || is_in_grid_order(coords, &field.grid),
        path,
        "it is shaped as a {:?} grid, but the coordinates are not listed in that grid's order; give both the same shape",
        field.grid
    );
    Ok(field)
}

/// Whether every step along an axis of `grid` goes roughly the same way.
fn is_in_grid_order(coords: &Arranged, grid: &[usize]) -> bool {
    let (x, dims) = (&coords.values, coords.dims);
    (0..grid.len()).all(|axis| {
        let stride: usize = grid[axis + 1..].iter().product();
        let step = |node: usize, k: usize| x[(node + stride) * dims + k] - x[node * dims + k];
        let mut stepping = (0..x.len() / dims).filter(|node| node / stride % grid[axis] + 1 < grid[axis]);
        stepping.all(|node| (0..dims).map(|k| step(node, k) * step(0, k)).sum::<f64>() > 0.0)
    })
}
