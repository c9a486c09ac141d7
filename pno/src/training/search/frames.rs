//! A split's frames, and how well an energy fits them.

use crate::body::norm;
use crate::discretisation::points::Points;
use crate::discretisation::{Forces, PointForces};
use crate::equilibrium::{Balance, Samples};
use crate::error::Result;
use crate::law::energy::Energy;
use crate::linear::{plus, scaled};
use crate::ranks::Ranks;
use crate::solver::{self, SolveOptions, Start, Status};
use crate::training::setup::{Part, Setup};
use pno_engine::Device;
use rayon::prelude::*;
use std::sync::Arc;

/// The most unknowns, over all frames, whose factored stiffnesses are held at once.
const MOST_FACTORED: usize = 1_000_000;

pub struct Frames {
    pub samples: Samples,
    pub points: Arc<Points>,
    pub unit_of_stress: f64,
    /// Present if the misfit is that of solved displacements and grip forces, and not the force gap.
    pub solve: Option<SolveOptions>,
    pub ranks: Ranks,
}

/// A frame under a law.
#[derive(Clone, serde::Deserialize, serde::Serialize)]
pub struct Frame {
    pub index: usize,
    /// The solution, or the data if nothing is solved.
    pub field: Vec<f64>,
    /// On the inner sites: the solution less the data, or the force gap. It is zero where either is not known.
    pub misfit: Vec<f64>,
    /// The reactions less the measured forces; NaN where there are none.
    pub force_misfit: Vec<f64>,
    error: f64,
}

pub struct Fit {
    pub chosen: Vec<usize>,
    /// Those of the chosen frames that could be solved.
    pub frames: Vec<Frame>,
}

impl Fit {
    /// The mean relative error, in which a failed frame counts as 100%.
    pub fn error(&self) -> f64 {
        let failed = self.chosen.len() - self.frames.len();
        (self.frames.iter().map(|frame| frame.error).sum::<f64>() + failed as f64) / self.chosen.len() as f64
    }
}

impl Frames {
    pub fn new(Setup { first, settings, ranks, .. }: &Setup, part: &Part) -> Result<Self> {
        let samples = Samples::new(first, &part.split, part.body.clone())?;
        Ok(Self {
            samples,
            points: Arc::new(Points::of(&part.body)),
            unit_of_stress: first.stress_unit(part.body.dims),
            solve: settings.solve,
            ranks: ranks.clone(),
        })
    }

    /// At most this many frames, evenly spread by the size of their motion, with the largest among them.
    pub fn spread(&self, most: usize) -> Vec<usize> {
        let items = &self.samples.items;
        let mut order = Vec::from_iter(0..items.len());
        order.sort_by(|&a, &b| items[a].u_norm.total_cmp(&items[b].u_norm));
        let count = most.min(items.len());
        (1..=count).map(|at| order[at * items.len() / count - 1]).collect()
    }

    /// All frames, or as many as there is memory to fit together.
    pub fn affordable(&self) -> Vec<usize> {
        self.spread(self.solve.map_or(usize::MAX, |_| (MOST_FACTORED / self.samples.body.unknown.len()).max(10)))
    }

    /// The root mean square over the frames of the measured grip forces' norm.
    pub fn typical_force(&self) -> f64 {
        let measured =
            self.samples.items.iter().flat_map(|sample| &sample.grip_forces).filter(|force| force.is_finite());
        (measured.map(|force| force * force).sum::<f64>() / self.samples.items.len() as f64).sqrt()
    }

    /// What a frame's force error is relative to: a load cell's error goes mostly with its range, and less with its reading.
    pub fn size_of_forces(&self, frame: &Frame) -> f64 {
        let measured = self.samples.items[frame.index].grip_forces.iter().filter(|x| x.is_finite());
        (0.25 * measured.map(|x| x * x).sum::<f64>()).sqrt().hypot(self.typical_force())
    }

    /// The measured fields as if they were solutions. What `near` misses of them is smoothed, which tames their noise.
    pub fn as_measured(&self, law: &Energy, near: &Fit) -> Result<Fit> {
        let (body, forces, mut frames) = (&self.samples.body, self.forces(law), Vec::new());
        for &index in &near.chosen {
            let data = &self.samples.items[index].field;
            let base = near.frames.iter().find(|frame| frame.index == index).map_or(data, |frame| &frame.field);
            let mut missed = plus(data, -1.0, base);
            for _ in 0..2 {
                let mean_around = |&at: &u32| {
                    let (site, axis) = (at as usize / body.dims, at as usize % body.dims);
                    let around = body.neighbours().of(site);
                    let count = around.len() as f64 + 1.0;
                    around.chain([site]).map(|other| missed[other * body.dims + axis]).sum::<f64>() / count
                };
                let smoothed: Vec<_> = body.unknown.iter().map(mean_around).collect();
                body.set_unknowns(&mut missed, &smoothed);
            }
            frames.push(self.frame_at(&*forces, index, &body.unknowns_of(&plus(base, 1.0, &missed)))?);
        }
        Ok(Fit { chosen: near.chosen.clone(), frames })
    }

    fn on_inner(&self, unknowns: &[f64]) -> Vec<f64> {
        let mut field = vec![0.0; self.points.inner * self.points.dims];
        self.samples.body.set_unknowns(&mut field, unknowns);
        field
    }

    /// A frame with these values for its unknowns.
    pub fn frame_at(&self, forces: &dyn Forces<f64>, index: usize, x: &[f64]) -> Result<Frame> {
        let (sample, body) = (&self.samples.items[index], &self.samples.body);
        let mut field = sample.field.clone();
        body.set_unknowns(&mut field, x);
        let force = forces.force(&field)?;
        if self.solve.is_none() {
            let misfit = plus(&force, 1.0, &sample.load);
            return Ok(Frame {
                index,
                field,
                error: norm(&misfit) / sample.load_norm,
                misfit,
                force_misfit: Vec::new(),
            });
        }
        let force_misfit = plus(&self.samples.reactions(&force, Some(&sample.load)), -1.0, &sample.grip_forces);
        let known: Vec<_> = force_misfit.iter().copied().filter(|x| x.is_finite()).collect();
        let force_error = if self.samples.has_grip_forces() { norm(known) / self.typical_force() } else { 0.0 };
        let misfit = self.on_inner(&sample.misfit(body, x));
        Ok(Frame { index, field, error: norm(&misfit) / sample.u_norm + force_error, misfit, force_misfit })
    }

    fn frame(&self, forces: &Arc<dyn Forces<f64>>, index: usize, near: Option<&Fit>) -> Result<Option<Frame>> {
        let Some(options) = &self.solve else {
            let frame = self.frame_at(&**forces, index, &self.samples.start(index, Start::Data))?;
            return Ok(frame.error.is_finite().then_some(frame));
        };
        let device = Device::cpu();
        let balance = Balance::new(&device, &self.samples, index, forces);
        let before = near.and_then(|near| near.frames.iter().find(|frame| frame.index == index));
        let starts = match before {
            Some(before) => vec![self.samples.body.unknowns_of(&before.field)],
            None => [options.start, Start::Data].map(|start| self.samples.start(index, start)).into(),
        };
        for start in starts {
            let (x, outcome) = solver::solve(&balance, &start, options)?;
            if outcome.status == Status::Converged {
                return self.frame_at(&**forces, index, &x).map(Some);
            }
        }
        Ok(None)
    }

    pub fn forces(&self, law: &Energy) -> Arc<dyn Forces<f64>> {
        Arc::new(PointForces::new(&self.points, Arc::new(law.summands(self.unit_of_stress))))
    }

    /// Solves start from those of `near`, where it has any.
    pub fn fit(&self, law: &Energy, chosen: &[usize], near: Option<&Fit>) -> Result<Fit> {
        let forces = self.forces(law);
        let solve = |own: &[usize]| own.par_iter().map(|&index| self.frame(&forces, index, near)).collect();
        let frames = self.ranks.share(chosen, solve)?;
        Ok(Fit { chosen: chosen.into(), frames: frames.into_iter().flatten().collect() })
    }

    /// The mean force gap of the law's small-strain limit.
    pub fn linearised_error(&self, law: &Energy, chosen: &[usize]) -> f64 {
        const SLIGHT: f64 = 1e-5;
        let summands = law.summands(self.unit_of_stress);
        let error = |&index: &usize| {
            let sample = &self.samples.items[index];
            let stresses = summands.stresses_of(&self.points.gradients(&scaled(SLIGHT, &sample.field)));
            norm(plus(&sample.load, SLIGHT.recip(), &self.points.forces(&stresses))) / sample.load_norm
        };
        chosen.par_iter().map(error).collect::<Vec<_>>().iter().sum::<f64>() / chosen.len() as f64
    }
}
