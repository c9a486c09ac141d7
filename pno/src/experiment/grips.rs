//! The motion of a specimen's held components, which is fitted in each frame.
//!
//! Where points lie beside them, as along a cut through the view, they may move in any smooth way. A clamp that the
//! camera did not see moves as a rigid body. Each parameter is a standard normal variable before the data are seen.

use super::observed::Observed;
use crate::body::scattered::{INTERPOLATING, REACHES, Scattered};
use crate::body::{Body, Boundary, Point, difference, dot, norm};
use crate::equilibrium::Samples;
use nalgebra::{DMatrix, DVector, Rotation3, Vector3};
use std::collections::BTreeMap;

/// Held nodes are seen if most have a point within this many spacings.
const SEEN: f64 = 1.2;
/// A smooth motion bends by about this fraction of the frame's motion, over this fraction of the specimen's size.
const BENDING: f64 = 0.05;
const SMOOTH_OVER: f64 = 0.25;
/// An affine or rigid motion may be this many times larger, which leaves it to the data.
const FREE: f64 = 100.0;
/// Modes are added until they miss less than this fraction of the bending, up to this many in two and three dimensions.
const MISSED: f64 = 0.03;
const MOST_MODES: [usize; 2] = [32, 12];

/// Components along one axis that move together smoothly.
struct Flexible {
    /// Those of corners come first.
    components: Vec<usize>,
    corners: usize,
    /// `[components, modes]`.
    modes: DMatrix<f64>,
}

/// Components that move with one rigid body.
struct Rigid {
    components: Vec<usize>,
    /// For each, its site's position from the centre.
    arms: Vec<Vector3<f64>>,
}

/// A frame's first guess of the held components, and how far off it may be.
struct Guess {
    field: Vec<f64>,
    doubt: f64,
}

#[derive(Default)]
pub struct Grips {
    dims: usize,
    size: f64,
    flexible: Vec<Flexible>,
    rigid: Vec<Rigid>,
    guesses: Vec<Guess>,
}

/// The sets of these components that hang together, along edges or within a site, where `joins` allows it.
fn regions(body: &Body, components: &[usize], joins: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut open = vec![false; body.corners * body.dims];
    components.iter().for_each(|&at| open[at] = true);
    let mut regions = Vec::new();
    for &seed in components {
        if !std::mem::take(&mut open[seed]) {
            continue;
        }
        let (mut region, mut next) = (vec![seed], 0);
        while let Some(&at) = region.get(next) {
            let sites = body.neighbours().of(at / body.dims).chain([at / body.dims]);
            let around = sites.flat_map(|site| site * body.dims..(site + 1) * body.dims);
            region.extend(around.filter(|&other| joins(at, other) && std::mem::take(&mut open[other])));
            next += 1;
        }
        region.sort_unstable();
        regions.push(region);
    }
    regions
}

/// The held components, other than those of cuts, in the sets that one clamp could hold.
fn clamps(body: &Body, cuts: &[bool]) -> Vec<Vec<usize>> {
    let (dims, mut grip_of) = (body.dims, BTreeMap::new());
    for (grip, entries) in body.grips.iter().enumerate() {
        entries.iter().for_each(|entry| _ = grip_of.entry(entry.0).or_insert(grip));
    }
    let owner =
        |at: usize| grip_of.get(&at).or_else(|| (0..dims).find_map(|axis| grip_of.get(&(at - at % dims + axis))));
    let mut held = body.held();
    held.retain(|at| cuts.get(body.sites[at / dims].anchor as usize) != Some(&true));
    regions(body, &held, |a, b| owner(a) == owner(b))
}

/// The leading columns of a pivoted Cholesky factor of the motion's covariance among these places.
///
/// It is that of a free affine motion, and of a Matérn process that can be differentiated twice.
fn smooth_modes(places: &[Point], pivots: usize, size: f64, most: usize) -> Vec<Vec<f64>> {
    let covariance = |a: Point, b: Point| {
        let distance = 5.0_f64.sqrt() * norm(difference(a, b)) / (SMOOTH_OVER * size);
        let affine = 1.0 + dot(difference(a, places[0]), difference(b, places[0])) / (size * size);
        FREE * FREE * affine + (1.0 + distance + distance * distance / 3.0) * (-distance).exp()
    };
    let mut left: Vec<_> = places[..pivots].iter().map(|&place| covariance(place, place)).collect();
    let mut modes: Vec<Vec<f64>> = Vec::new();
    while modes.len() < most {
        let pivot = (0..pivots).fold(0, |best, other| if left[other] > left[best] { other } else { best });
        if left[pivot] < MISSED * MISSED {
            break;
        }
        let explained = |place: usize| modes.iter().map(|mode| mode[place] * mode[pivot]).sum::<f64>();
        let entry = |place: usize| (covariance(places[place], places[pivot]) - explained(place)) / left[pivot].sqrt();
        let mode: Vec<_> = (0..places.len()).map(entry).collect();
        left.iter_mut().zip(&mode).for_each(|(left, entry)| *left -= entry * entry);
        modes.push(mode);
    }
    modes
}

impl Flexible {
    fn new(body: &Body, mut components: Vec<usize>, size: f64) -> Self {
        let (dims, axis, corners) = (body.dims, components[0] % body.dims, components.len());
        let mut ends_of_edges = Vec::new();
        for (edge, ends) in body.edges.iter().enumerate() {
            let at = (body.corners + edge) * dims + axis;
            let rows = ends.map(|end| components[..corners].binary_search(&(end as usize * dims + axis)));
            if let [Ok(first), Ok(second)] = rows
                && body.unknown.binary_search(&(at as u32)).is_err()
            {
                components.push(at);
                ends_of_edges.push([first, second]);
            }
        }
        let places: Vec<_> =
            components.iter().map(|at| body.sites[at / dims].position.map(|x| x / body.horizon)).collect();
        // A cut all around the view is as long as several grips.
        let sides = if dims == 2 { (corners as f64 * body.spacing / body.horizon / size).clamp(1.0, 3.0) } else { 1.0 };
        let modes = smooth_modes(&places, corners, size, (sides * MOST_MODES[dims - 2] as f64) as usize);
        let entry = |row: usize, mode: usize| match row.checked_sub(corners).map(|edge| ends_of_edges[edge]) {
            Some([first, second]) => modes[mode][row] - 0.5 * (modes[mode][first] + modes[mode][second]),
            None => modes[mode][row],
        };
        Self { modes: DMatrix::from_fn(components.len(), modes.len(), entry), components, corners }
    }

    /// Adds to a field the smooth part of these changes of its corners, and as much of the rest as stands above the
    /// noise. A change that is NaN follows the others.
    fn bend(&self, field: &mut [f64], changes: &[f64], noise: f64, bending: f64) {
        let known: Vec<_> = (0..self.corners).filter(|&row| !changes[row].is_nan()).collect();
        let (given, modes) = (
            DVector::from_iterator(known.len(), known.iter().map(|&row| changes[row])),
            self.modes.select_rows(&known),
        );
        let doubt = (noise / bending).max(if known.len() < self.corners { MISSED } else { 1e-4 });
        let ridge = DMatrix::identity(modes.ncols(), modes.ncols()) * doubt * doubt;
        let Some(factor) = (modes.tr_mul(&modes) + ridge).cholesky() else { return };
        let factors = factor.solve(&modes.tr_mul(&given));
        let rest = given - modes * &factors;
        let kept = (1.0 - 2.0 * noise * noise * known.len() as f64 / rest.norm_squared()).max(0.0);
        self.components.iter().zip(&(&self.modes * factors)).for_each(|(&at, smooth)| field[at] += smooth);
        known.iter().zip(&rest).for_each(|(&row, rest)| field[self.components[row]] += kept * rest);
    }

    /// The same motions, as modes that have a norm of one on the corners and do not overlap there.
    fn orthonormal(self) -> Option<Self> {
        let upper = self.modes.rows(0, self.corners).into_owned().qr().r();
        Some(Self { modes: upper.tr_solve_upper_triangular(&self.modes.transpose())?.transpose(), ..self })
    }

    /// Makes a field follow what was measured at the corners, or beside them.
    fn follow(&self, field: &mut [f64], measured: impl Fn(usize) -> f64, noise: f64, bending: f64) {
        let corners = &self.components[..self.corners];
        let mut changes: Vec<_> = corners.iter().map(|&at| measured(at)).collect();
        let known = || changes.iter().filter(|x| !x.is_nan());
        if known().count() == corners.len() {
            // The field may be the noisy values themselves.
            let mean = known().sum::<f64>() / corners.len() as f64;
            corners.iter().for_each(|&at| field[at] = mean);
        }
        changes.iter_mut().zip(corners).for_each(|(change, &at)| *change -= field[at]);
        self.bend(field, &changes, noise, bending);
    }
}

impl Rigid {
    fn new(body: &Body, components: Vec<usize>) -> Self {
        let place = |at: &usize| Vector3::from(body.sites[at / body.dims].position) / body.horizon;
        let centre = components.iter().map(place).sum::<Vector3<f64>>() / components.len() as f64;
        Self { arms: components.iter().map(|at| place(at) - centre).collect(), components }
    }

    /// Replaces the values along each axis by their mean.
    fn level(&self, dims: usize, field: &mut [f64]) {
        for axis in 0..dims {
            let own: Vec<_> = self.components.iter().copied().filter(|at| at % dims == axis).collect();
            let mean = own.iter().map(|&at| field[at]).sum::<f64>() / own.len() as f64;
            own.iter().for_each(|&at| field[at] = mean);
        }
    }
}

impl Grips {
    /// `cuts` marks the split's nodes that lie on a cut, and may be empty.
    pub fn new(samples: &Samples, observed: &Observed, cuts: &[bool]) -> Self {
        let (body, dims) = (&*samples.body, samples.body.dims);
        let (mut grips, sites) = (Self { dims, ..Self::default() }, body.points());
        let scattered = observed.subset.map(|subset| Scattered::new(&observed.places, dims, subset.pitch));
        if body.kind == Boundary::Grips {
            grips.size = (body.mean_volume() * body.corners as f64).powf(1.0 / dims as f64);
            let mut held = body.held();
            if let Some(scattered) = &scattered {
                let is_seen = |at: &&usize| scattered.buckets.any_within(sites[*at / dims], SEEN * scattered.spacing);
                for clamp in clamps(body, cuts)
                    .into_iter()
                    .filter(|clamp| 2 * clamp.iter().filter(is_seen).count() < clamp.len())
                {
                    held.retain(|at| clamp.binary_search(at).is_err());
                    grips.rigid.push(Rigid::new(body, clamp));
                }
            }
            let flexible = regions(body, &held, |a, b| a % dims == b % dims);
            grips.flexible =
                flexible.into_iter().map(|components| Flexible::new(body, components, grips.size)).collect();
        }
        for (index, sample) in samples.items.iter().enumerate() {
            let bending = (BENDING * observed.motion(index)).max(observed.noise).max(f64::MIN_POSITIVE);
            let mut field = sample.field.clone();
            let values = &observed.values[index];
            let measured = |at: usize| {
                let Some(scattered) = &scattered else { return sample.field[at] };
                let value = |place: usize| values[place * dims + at % dims];
                let weights =
                    scattered.weights(sites[at / dims], &REACHES[..2], INTERPOLATING, &|place| !value(place).is_nan());
                weights.map_or(f64::NAN, |weights| weights.iter().map(|&(place, weight)| weight * value(place)).sum())
            };
            grips.flexible.iter().for_each(|region| region.follow(&mut field, measured, observed.noise, bending));
            grips.rigid.iter().for_each(|region| region.level(dims, &mut field));
            grips.guesses.push(Guess { field, doubt: if scattered.is_some() { bending } else { observed.noise } });
        }
        // Nodes that were measured themselves are off by their noise alone, however poorly a law fits.
        if scattered.is_none() {
            grips.flexible =
                grips.flexible.into_iter().filter(|_| observed.noise > 0.0).filter_map(Flexible::orthonormal).collect();
        }
        grips
    }

    /// The axes that a rigid body can turn about.
    fn turns(&self) -> std::ops::Range<usize> {
        if self.dims == 2 { 2..3 } else { 0..3 }
    }

    /// How many parameters a frame has.
    pub fn parameters(&self) -> usize {
        let flexible: usize = self.flexible.iter().map(|region| region.modes.ncols()).sum();
        flexible + self.rigid.len() * (self.dims + self.turns().len())
    }

    pub fn unseen_clamps(&self) -> usize {
        self.rigid.len()
    }

    /// A field with the held components that these parameters give, and its derivative by each of them.
    pub fn motion(&self, sample: usize, parameters: &[f64]) -> (Vec<f64>, Vec<Vec<(usize, f64)>>) {
        let (Guess { field, doubt }, dims) = (&self.guesses[sample], self.dims);
        let (mut field, mut derivatives) = (field.clone(), Vec::<Vec<(usize, f64)>>::new());
        let mut add = |field: &mut [f64], derivative: Vec<(usize, f64)>, is_linear: bool| {
            let parameter = if is_linear { parameters[derivatives.len()] } else { 0.0 };
            derivative.iter().for_each(|&(at, change)| field[at] += parameter * change);
            derivatives.push(derivative);
            derivatives.len()
        };
        for Flexible { components, modes, .. } in &self.flexible {
            for mode in modes.column_iter() {
                add(&mut field, components.iter().zip(&mode).map(|(&at, value)| (at, doubt * value)).collect(), true);
            }
        }
        let (shift, turn) = (FREE * doubt, FREE * doubt / self.size);
        for Rigid { components, arms } in &self.rigid {
            let (mut next, mut angles) = (0, Vector3::zeros());
            for axis in 0..dims {
                next = add(
                    &mut field,
                    components.iter().filter(|&at| at % dims == axis).map(|&at| (at, shift)).collect(),
                    true,
                );
            }
            self.turns().zip(&parameters[next..]).for_each(|(axis, parameter)| angles[axis] = turn * parameter);
            let turned: Vec<_> = arms.iter().map(|arm| Rotation3::new(angles) * arm).collect();
            for ((&at, arm), turned) in components.iter().zip(arms).zip(&turned) {
                field[at] += (turned - arm)[at % dims];
            }
            for axis in self.turns() {
                let change = |(&at, arm): (&usize, &Vector3<f64>)| (at, Vector3::ith(axis, turn).cross(arm)[at % dims]);
                add(&mut field, components.iter().zip(&turned).map(change).collect(), false);
            }
        }
        (field, derivatives)
    }
}
