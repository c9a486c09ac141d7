//! The pairs of sites that forces come from, for a whole body or tile by tile.

use super::{Body, Buckets, Point, difference, norm};
use pno_engine::Topology;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// Pairs in the order that the engine wants: loaded ones first, and within each part by shape.
pub struct Bonds {
    pub dims: usize,
    /// Sites `0..inner` get a force, and sites `0..felt` a dilatation.
    pub inner: usize,
    pub felt: usize,
    pub volume: Vec<f64>,
    pub ends: Vec<[u32; 2]>,
    /// Pairs `0..loaded` have an inner end, and so a force state.
    pub loaded: usize,
    /// Each pair's entry in `shapes`.
    pub shape: Vec<u32>,
    /// The distinct vectors from a pair's first node to its second, in horizons. None is the opposite of another.
    pub shapes: Vec<Point>,
}

/// A slab of a body's inner sites, with all that their forces depend on. Equal slabs of a grid share their bonds.
#[derive(Clone)]
pub struct Tile {
    pub inner: Range<usize>,
    /// The body's site for each of the tile's.
    pub sites: Arc<[u32]>,
    pub bonds: Arc<Bonds>,
}

/// Which pairs of points are bonded.
pub struct Search<'a> {
    points: &'a [Point],
    cells: Buckets<'a>,
    horizon: f64,
    reach: f64,
}

impl<'a> Search<'a> {
    pub fn new(points: &'a [Point], dims: usize, horizon: f64, tie: f64) -> Self {
        Self { points, cells: Buckets::new(points, dims, horizon * tie), horizon, reach: horizon * tie }
    }

    pub fn neighbours(&self, node: usize, mut visit: impl FnMut(usize, f64)) {
        self.cells.within(self.points[node], self.reach, |other, distance| {
            if other != node {
                visit(other, distance);
            }
        });
    }

    /// Every pair with an end among the first `felt` points, in the order in which they are found, and their shapes.
    fn pairs(&self, felt: usize) -> (Vec<([u32; 2], u32)>, Vec<Point>) {
        let (mut found, mut shapes, mut known) = (Vec::new(), Vec::new(), FxHashMap::default());
        for node in 0..felt {
            self.neighbours(node, |other, _| {
                if other < node {
                    return;
                }
                let vector = difference(self.points[other], self.points[node]).map(|x| x / self.horizon);
                let key = vector.map(|x| (x * 1e9).round() as i64);
                let (sign, ends) = if key > [0; 3] { (1, [node, other]) } else { (-1, [other, node]) };
                let shape = *known.entry(key.map(|x| sign * x)).or_insert_with(|| {
                    shapes.push(vector.map(|x| sign as f64 * x));
                    shapes.len() as u32 - 1
                });
                found.push((ends.map(|end| end as u32), shape));
            });
        }
        (found, shapes)
    }
}

impl Bonds {
    fn among(body: &Body, sites: &[u32], inner: usize, felt: usize) -> Self {
        let points: Vec<_> = sites.iter().map(|&site| body.sites[site as usize].position).collect();
        let (found, shapes) = Search::new(&points, body.dims, body.horizon, body.tie).pairs(felt);
        // A stable counting sort by part and shape, so that a class's bonds stay in node order and lie together.
        let key = |&([a, b], shape): &([u32; 2], u32)| {
            shape as usize + if (a.min(b) as usize) < inner { 0 } else { shapes.len() }
        };
        let mut next = vec![0; 2 * shapes.len() + 1];
        found.iter().for_each(|pair| next[key(pair) + 1] += 1);
        (1..next.len()).for_each(|key| next[key] += next[key - 1]);
        let loaded = next[shapes.len()];
        let mut ends = vec![[0; 2]; found.len()];
        let mut shape = vec![0; found.len()];
        for pair in &found {
            (ends[next[key(pair)]], shape[next[key(pair)]]) = *pair;
            next[key(pair)] += 1;
        }
        let volume = sites.iter().map(|&site| body.volume[site as usize]).collect();
        Self { dims: body.dims, inner, felt, volume, ends, loaded, shape, shapes }
    }

    pub fn topology(&self) -> Topology {
        Topology {
            dims: self.dims,
            volume: self.volume.clone(),
            free: self.inner,
            felt: self.felt,
            pairs: self.ends.clone(),
            loaded: self.loaded,
            rest: self.shape.iter().flat_map(|&shape| &self.shapes[shape as usize][..self.dims]).copied().collect(),
        }
    }

    /// A pair's ends, rest vector and deformed vector, under a field on these bonds' sites.
    pub fn deform(&self, pair: usize, u: &[f64]) -> ([usize; 2], Point, Point) {
        let [first, second] = self.ends[pair].map(|end| end as usize);
        let rest = self.shapes[self.shape[pair] as usize];
        let mut deformed = rest;
        for axis in 0..self.dims {
            deformed[axis] += u[second * self.dims + axis] - u[first * self.dims + axis];
        }
        ([first, second], rest, deformed)
    }

    /// The same for each loaded pair.
    pub fn deformed<'a>(&'a self, u: &'a [f64]) -> impl Iterator<Item = ([usize; 2], Point, Point)> + 'a {
        (0..self.loaded).map(move |pair| self.deform(pair, u))
    }
}

impl Tile {
    pub fn whole(body: &Body) -> Self {
        let sites: Arc<[u32]> = (0..body.sites.len() as u32).collect();
        Self { inner: 0..body.inner, bonds: Arc::new(Bonds::among(body, &sites, body.inner, body.felt)), sites }
    }

    /// Slabs across the first axis, with about `pairs` pairs each, but at least three horizons thick.
    pub fn all(body: &Body, pairs: usize) -> Vec<Self> {
        let size = (pairs as f64 / body.pairs_per_site) as usize + 1;
        if body.inner <= 2 * size {
            return vec![Self::whole(body)];
        }
        let x = |site: usize| body.sites[site].position[0];
        let (mut tiles, mut start) = (Vec::new(), 0);
        let mut known: Vec<(Vec<[i64; 4]>, Arc<Bonds>)> = Vec::new();
        while start < body.inner {
            let is_cut = |&end: &usize| x(end) > x(end - 1) && x(end) - x(start) > 2.99 * body.horizon;
            let end = (start + size..body.inner).find(is_cut).unwrap_or(body.inner);
            let (sites, felt) = slab(body, start..end);
            let likeness = likeness(body, &sites, end - start, felt);
            let bonds = match known.iter().find(|(other, _)| *other == likeness) {
                Some((_, bonds)) => bonds.clone(),
                None => Arc::new(Bonds::among(body, &sites, end - start, felt)),
            };
            known = vec![(likeness, bonds.clone())];
            tiles.push(Self { inner: start..end, sites: sites.into(), bonds });
            start = end;
        }
        tiles
    }

    /// A field of the body on this tile's sites.
    pub fn take(&self, u: &[f64]) -> Vec<f64> {
        let dims = self.bonds.dims;
        let mut taken = Vec::with_capacity(self.sites.len() * dims);
        self.sites.iter().for_each(|&site| taken.extend_from_slice(&u[site as usize * dims..][..dims]));
        taken
    }

    /// Widens `range` to hold the `e / |ξ|` of every loaded pair.
    pub fn widen_stretch_range(&self, range: [f64; 2], u: &[f64]) -> [f64; 2] {
        let u = self.take(u);
        let stretches = self.bonds.deformed(&u).map(|(_, rest, deformed)| norm(deformed) / norm(rest) - 1.0);
        stretches.fold(range, |[low, high], stretch| [low.min(stretch), high.max(stretch)])
    }
}

/// These inner sites, then the others within a horizon of them, then those within two; and the size of the first two.
fn slab(body: &Body, inner: Range<usize>) -> (Vec<u32>, usize) {
    let position = |site: u32| body.sites[site as usize].position;
    let (low, high) = (position(inner.start as u32)[0], position(inner.end as u32 - 1)[0]);
    let horizons_away = |site: u32| (low - position(site)[0]).max(position(site)[0] - high) / body.horizon / body.tie;
    let others = (0..body.sites.len() as u32).filter(|&site| !inner.contains(&(site as usize)));
    let mut around: Vec<_> = others.filter(|&site| horizons_away(site) <= 2.0).collect();
    around.sort_by(|&a, &b| position(a).partial_cmp(&position(b)).expect("coordinates are finite"));
    let (near, far): (Vec<_>, Vec<_>) =
        around.into_iter().partition(|&site| (site as usize) < body.felt && horizons_away(site) <= 1.0);
    let felt = inner.len() + near.len();
    (inner.map(|site| site as u32).chain(near).chain(far).collect(), felt)
}

/// What must be equal for two slabs to have the same bonds.
fn likeness(body: &Body, sites: &[u32], inner: usize, felt: usize) -> Vec<[i64; 4]> {
    let origin = body.sites[sites[0] as usize].position;
    let of_site = |&site: &u32| {
        let offset = difference(body.sites[site as usize].position, origin);
        let [x, y, z] = offset.map(|x| (x / body.horizon * 1e9).round() as i64);
        [x, y, z, body.volume[site as usize].to_bits() as i64]
    };
    sites.iter().map(of_site).chain([[inner as i64, felt as i64, 0, 0]]).collect()
}
