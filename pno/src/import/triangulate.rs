//! A mesh for bare points, with its holes and notches left open.

use crate::body::mesh::Mesh;
use crate::body::scattered::{Scattered, pitch};
use crate::body::{Point, difference, norm};
use rayon::prelude::*;

/// A triangle spans a gap if the circle through its corners has a radius of more spacings than this.
const WIDEST: f64 = 1.5;
/// An enclosed gap of fewer square spacings is a few lost points, and no hole.
const SMALLEST_HOLE: f64 = 12.0;

fn circumradius(cell: &[u32], points: &[Point]) -> f64 {
    let side = |at: usize| norm(difference(points[cell[at] as usize], points[cell[(at + 1) % 3] as usize]));
    side(0) * side(1) * side(2) / (4.0 * Mesh::signed_volume(cell, points).abs())
}

/// For each triangle, those across its sides.
fn adjacent(mesh: &Mesh) -> Vec<Vec<usize>> {
    let mut sides = Vec::new();
    for (index, cell) in mesh.cells().enumerate() {
        sides.extend([(0, 1), (1, 2), (2, 0)].map(|(a, b)| (cell[a].min(cell[b]), cell[a].max(cell[b]), index)));
    }
    sides.sort_unstable();
    let mut adjacent = vec![Vec::new(); mesh.cells().len()];
    for pair in sides.windows(2).filter(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1)) {
        adjacent[pair[0].2].push(pair[1].2);
        adjacent[pair[1].2].push(pair[0].2);
    }
    adjacent
}

/// The sets of marked triangles that hang together by their sides.
fn regions(adjacent: &[Vec<usize>], mut marked: Vec<bool>) -> Vec<Vec<usize>> {
    let mut regions = Vec::new();
    for seed in 0..marked.len() {
        if !std::mem::take(&mut marked[seed]) {
            continue;
        }
        let (mut region, mut next) = (vec![seed], 0);
        while let Some(&cell) = region.get(next) {
            region.extend(adjacent[cell].iter().filter(|&&other| std::mem::take(&mut marked[other])));
            next += 1;
        }
        regions.push(region);
    }
    regions
}

/// Keeps the largest piece. `solid` closes every enclosed gap.
pub fn triangulate(points: &[Point], solid: bool) -> Mesh {
    let scattered = Scattered::new(points, 2, pitch(points));
    let spacing_at = |index: usize| scattered.nearest(index, 3).last().map_or(scattered.spacing, |third| third.1);
    let spacings: Vec<_> = (0..points.len()).into_par_iter().map(spacing_at).collect();
    let mut mesh = Mesh::triangulate(points);
    let cells: Vec<_> = mesh.cells().collect();
    let spacing = |cell: usize| cells[cell].iter().map(|&node| spacings[node as usize]).sum::<f64>() / 3.0;
    let area = |cell: usize| Mesh::signed_volume(cells[cell], points).abs();
    let mut kept: Vec<_> =
        (0..cells.len()).map(|cell| circumradius(cells[cell], points) <= WIDEST * spacing(cell)).collect();

    let adjacent = adjacent(&mesh);
    for gap in regions(&adjacent, kept.iter().map(|kept| !kept).collect()) {
        if gap.iter().any(|&cell| adjacent[cell].len() < 3) {
            continue;
        }
        if solid || gap.iter().map(|&cell| area(cell) / spacing(cell).powi(2)).sum::<f64>() < SMALLEST_HOLE {
            gap.iter().for_each(|&cell| kept[cell] = Mesh::plumpness(cells[cell], points) > 1e-6);
        }
    }
    let mut largest = regions(&adjacent, kept).into_iter().max_by_key(Vec::len).unwrap_or_default();
    largest.sort_unstable();
    mesh.corners = largest.into_iter().flat_map(|cell| cells[cell]).copied().collect();
    mesh
}
