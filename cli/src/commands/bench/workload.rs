//! The named workloads. All use the paper's recipe, which is what the PyTorch peer computes.

use crate::assets;
use anyhow::Result;
use pno::{Adjoint, Horizon, Recipe, Split, Start, TrainOptions};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Workload {
    /// Case I on a 21 x 21 grid with the paper's 512-wide networks
    Hgo,
    /// The same networks, isotropic, on a periodic grid
    Graphene,
    /// hgo with 64-wide networks
    HgoSmall,
    /// Case II through 15 unrolled iterations, 64 wide
    Tissue,
    /// Case II through a converged solve and its implicit adjoint
    TissueImplicit,
    /// hgo on scattered nodes, where every bond vector differs
    Cloud,
}

/// hgo's spacing, and the intervals along its side.
const STEP: f64 = 0.05;
const CELLS: usize = 20;

/// An hgo field anywhere in the plane. It is zero on the unit square's edge, so odd reflection continues it.
fn continued(field: &[f64], point: [f64; 2]) -> [f64; 2] {
    let [(i, s, sign_x), (j, t, sign_y)] = point.map(|x| {
        let x = x.rem_euclid(2.0);
        let (cells, sign) = if x > 1.0 { ((2.0 - x) / STEP, -1.0) } else { (x / STEP, 1.0) };
        let cell = (cells as usize).min(CELLS - 1);
        (cell, cells - cell as f64, sign)
    });
    let corners = [(0, 0, (1.0 - s) * (1.0 - t)), (1, 0, s * (1.0 - t)), (0, 1, (1.0 - s) * t), (1, 1, s * t)];
    [0, 1].map(|axis| {
        corners
            .iter()
            .map(|(a, b, weight)| sign_x * sign_y * weight * field[2 * ((i + a) * (CELLS + 1) + j + b) + axis])
            .sum()
    })
}

/// Some of hgo's samples on a grid of `side` by `side` nodes, or on that grid and its boundary layer, jittered.
fn tiled(side: usize, scattered: bool) -> Result<Split> {
    let (hgo, margin) = (assets::hgo_train()?, if scattered { 6 } else { 0 });
    let indices: Vec<_> =
        (0..(side + 2 * margin).pow(2)).map(|node| [node / (side + 2 * margin), node % (side + 2 * margin)]).collect();
    let jitter = |at: usize| if scattered { 0.3 * (1e3 * (at as f64).powf(1.3)).sin() } else { 0.0 };
    let position = |(node, index): (usize, &[usize; 2])| {
        [0, 1].map(|axis| STEP * (index[axis] as f64 - margin as f64 + jitter(2 * node + axis)))
    };
    let points: Vec<_> = indices.iter().enumerate().map(position).collect();
    let samples = 0..(100_000 / points.len()).clamp(1, 32);
    let resample = |field: &[f64]| points.iter().flat_map(|&point| continued(field, point)).collect::<Vec<_>>();
    let u = samples.clone().flat_map(|sample| resample(hgo.displacement(sample))).collect();
    let split = Split::new(
        2,
        points.concat(),
        u,
        Some(samples.filter_map(|sample| hgo.load(sample)).flat_map(resample).collect()),
    )?;
    if !scattered {
        return Ok(split);
    }
    let interior =
        indices.iter().map(|index| index.iter().all(|k| (margin + 1..margin + side - 1).contains(k))).collect();
    Ok(split.with_volumes(vec![STEP * STEP; points.len()])?.with_interior(interior)?)
}

impl Workload {
    /// `nodes` makes a larger body of the same material.
    pub fn load(self, nodes: Option<u32>) -> Result<(Split, TrainOptions)> {
        let side = nodes.map(|nodes| f64::from(nodes).sqrt().round() as usize);
        let (split, horizon) = match (self, side) {
            (Self::Graphene, None) => (assets::graphene_train()?, 20.5),
            (Self::Tissue | Self::TissueImplicit, None) => (assets::tissue_train()?, 1.375),
            (Self::Graphene | Self::Tissue | Self::TissueImplicit, _) => {
                return Err(crate::args::usage("--nodes applies to hgo, hgo-small and cloud; name one of those"));
            }
            (Self::Hgo | Self::HgoSmall, None) => (assets::hgo_train()?, 0.15),
            _ => (tiled(side.unwrap_or(CELLS + 1), self == Self::Cloud)?, 0.15),
        };
        let mut options = TrainOptions::default();
        (options.recipe, options.horizon, options.isotropic) =
            (Some(Recipe::Paper), Some(Horizon::Length(horizon)), self == Self::Graphene);
        if self == Self::HgoSmall {
            (options.omega, options.sigma) = (Some([32, 64]), Some([64, 64]));
        }
        // A tolerance of zero makes every solve take all its iterations.
        options.tolerance = (self == Self::Tissue).then_some(0.0);
        if self == Self::TissueImplicit {
            (options.adjoint, options.start, options.tolerance) =
                (Some(Adjoint::Implicit), Some(Start::Nearby), Some(2e-5));
        }
        Ok((split, options))
    }
}
