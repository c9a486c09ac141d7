//! How much each part of the misfit counts, judged from the misfit itself.
//!
//! White noise averages out over thousands of nodes. The error of a mesh, or of a law that is not quite right, is
//! smooth and does not, so it must count as few observations, or the search would add units to chase it.

use super::frames::{Frame, Frames};
use crate::body::{Body, norm};
use crate::linear::{dot, scaled};

/// The body is cut into two to this power of patches, within which the misfit's correlation is measured.
const CUTS: usize = 5;
/// A force gap is mostly the stencil's own error, which is rough but the same in every frame.
const FORCE_GAP_OBSERVATIONS: f64 = 150.0;
/// The local size of the misfit is a mean over this many rounds of neighbours, plus this share of the overall mean.
const SMOOTHINGS: usize = 6;
const QUIETEST: f64 = 0.05;
/// The share of a systematic misfit that one needless number can absorb.
const ABSORBED: f64 = 0.2;
/// A load cell is taken to be good to this share, so a larger misfit of the forces is the law's fault.
const LOAD_CELL: f64 = 0.03;
/// No displacement or force is trusted to a smaller share than this.
const FINEST: [f64; 2] = [1e-7, 1e-3];

/// The factors on a frame's misfit: at each inner site, and on its grip forces.
pub struct Weights {
    pub field: Vec<f64>,
    pub force: f64,
}

pub struct Noise {
    pub weights: Vec<Weights>,
    /// By how much each fitted number must lower the score.
    pub penalty: f64,
    /// A sum of squares below which no law can be told from another.
    pub floor: f64,
    /// How many independent observations the data amount to.
    pub observations: f64,
}

/// Each inner site's patch, by halving along the longest side.
fn patches(body: &Body) -> Vec<usize> {
    let mut groups = vec![Vec::from_iter(0..body.inner)];
    for _ in 0..CUTS {
        let mut halves = Vec::new();
        for mut group in groups {
            let along = |site: usize, axis: usize| body.sites[site].position[axis];
            let extent = |axis: usize| {
                let places = group.iter().map(|&site| along(site, axis));
                places.clone().fold(f64::MIN, f64::max) - places.fold(f64::MAX, f64::min)
            };
            let axis =
                (1..body.dims).fold(0, |best, axis| if extent(axis) > 1.001 * extent(best) { axis } else { best });
            group.sort_by(|&a, &b| along(a, axis).total_cmp(&along(b, axis)));
            halves.push(group.split_off(group.len() / 2));
            halves.push(group);
        }
        groups = halves;
    }
    let mut patch_of = vec![0; body.inner];
    for (patch, group) in groups.iter().enumerate() {
        group.iter().for_each(|&site| patch_of[site] = patch);
    }
    patch_of
}

/// One over the local size of the misfit. It discounts places where the mesh or the measurement is poor, as at a hole.
fn local_weights(body: &Body, misfit: &[f64], finest: f64) -> Vec<f64> {
    let mut squares: Vec<_> = misfit.chunks(body.dims).map(|misfit| norm(misfit).powi(2)).collect();
    for _ in 0..SMOOTHINGS {
        let mean_around = |site: usize| {
            let around = body.neighbours().of(site).filter(|&other| other < body.inner).chain([site]);
            let (sum, count) = around.fold((0.0, 0.0), |(sum, count), other| (sum + squares[other], count + 1.0));
            sum / count
        };
        squares = (0..body.inner).map(mean_around).collect();
    }
    let floor = QUIETEST * squares.iter().sum::<f64>() / body.inner as f64 + finest * finest / body.inner as f64;
    squares.iter().map(|square| (square + floor).sqrt().recip()).collect()
}

/// How many values make one independent observation, given each frame's weighted misfit with a norm of one.
fn redundancy(body: &Body, misfits: &[Vec<f64>]) -> f64 {
    let patch_of = patches(body);
    let (mut pooled, mut separate) = (vec![[0.0; 3]; 1 << CUTS], 0.0);
    for misfit in misfits {
        let mut sums = vec![[0.0; 3]; 1 << CUTS];
        for (at, misfit) in misfit.iter().enumerate() {
            sums[patch_of[at / body.dims]][at % body.dims] += misfit;
            pooled[patch_of[at / body.dims]][at % body.dims] += misfit;
        }
        separate += norm(sums.as_flattened()).powi(2);
    }
    // Independent errors would give each frame's patch sums a norm of one.
    (norm(pooled.as_flattened()).powi(2).max(separate) / misfits.len() as f64).max(1.0)
}

/// The share of the misfit that is the same from one frame to the next, or with one frame, from one site to the next.
fn systematic_share(body: &Body, misfits: &[Vec<f64>]) -> f64 {
    if let [misfit] = misfits {
        let next = |site: usize| body.neighbours().of(site).find(|&other| other < body.inner).unwrap_or(site);
        return (0..misfit.len())
            .map(|at| misfit[at] * misfit[next(at / body.dims) * body.dims + at % body.dims])
            .sum::<f64>()
            .max(0.0);
    }
    (misfits.windows(2).map(|pair| dot(&pair[0], &pair[1])).sum::<f64>() / (misfits.len() - 1) as f64).max(0.0)
}

impl Noise {
    fn new(weights: Vec<Weights>, observations: f64, systematic: f64) -> Self {
        Self { weights, observations, floor: 0.0, penalty: observations.ln() + ABSORBED * systematic * observations }
    }

    /// Before any law fits: errors of a few per cent in every frame.
    pub fn assumed(frames: &Frames, fitted: &[Frame]) -> Self {
        let share = (FORCE_GAP_OBSERVATIONS / fitted.len() as f64).sqrt() / 0.03;
        let weights = |frame: &Frame| Weights {
            field: vec![share / frames.samples.items[frame.index].u_norm; frames.points.inner],
            force: if frames.samples.has_grip_forces() { share / frames.size_of_forces(frame) } else { 0.0 },
        };
        Self::new(fitted.iter().map(weights).collect(), FORCE_GAP_OBSERVATIONS, 1.0)
    }

    pub fn measured(frames: &Frames, fitted: &[Frame]) -> Self {
        let (body, count) = (&frames.samples.body, fitted.len() as f64);
        let sample = |frame: &Frame| &frames.samples.items[frame.index];
        if frames.solve.is_none() {
            let weights = |frame: &Frame| {
                let size = norm(&frame.misfit) + FINEST[0] * sample(frame).load_norm;
                Weights { field: vec![(FORCE_GAP_OBSERVATIONS / count).sqrt() / size; body.inner], force: 0.0 }
            };
            return Self::new(fitted.iter().map(weights).collect(), FORCE_GAP_OBSERVATIONS, 0.3);
        }
        let (mut fields, mut misfits) = (Vec::new(), Vec::new());
        for frame in fitted {
            let local = local_weights(body, &frame.misfit, FINEST[0] * sample(frame).u_norm);
            let weighted: Vec<_> =
                frame.misfit.iter().enumerate().map(|(at, misfit)| misfit * local[at / body.dims]).collect();
            let size = norm(&weighted).max(1e-3);
            fields.push(scaled(size.recip(), &local));
            misfits.push(scaled(size.recip(), &weighted));
        }
        let values = (body.unknown.len() as f64 * count / redundancy(body, &misfits)).max(30.0);

        let size_of = |frame: &Frame| frames.size_of_forces(frame);
        let relative = fitted.iter().flat_map(|frame| scaled(size_of(frame).recip(), &frame.force_misfit));
        let relative: Vec<_> = relative.filter(|x| x.is_finite()).collect();
        let forces = relative.len() as f64;
        let force_weight =
            forces.sqrt() / norm(&relative).hypot(FINEST[1] * count.sqrt()).min(LOAD_CELL * count.sqrt());
        let weights = |(frame, field): (&Frame, &Vec<f64>)| Weights {
            field: scaled((values / count).sqrt(), field),
            force: if forces > 0.0 { force_weight / size_of(frame) } else { 0.0 },
        };
        Self::new(fitted.iter().zip(&fields).map(weights).collect(), values + forces, systematic_share(body, &misfits))
    }

    /// The score of a law with this weighted sum of squares and this many numbers. Lower is better.
    ///
    /// Under white noise it is the Bayesian information criterion.
    pub fn score(&self, misfit: f64, numbers: usize) -> f64 {
        let share = if misfit.is_nan() { f64::INFINITY } else { ((misfit + self.floor) / self.observations).max(1e-6) };
        self.observations * share.ln() + numbers as f64 * self.penalty
    }
}
