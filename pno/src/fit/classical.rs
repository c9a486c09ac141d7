//! The paper's three classical tissue laws and the HGO law, as baselines. `docs/baselines.md` gives the energies.
//!
//! Each is an energy of fixed terms. It is fitted and solved as any other, on a mesh of the data's grid.

use super::options::TrainOptions;
use super::select::Wishes;
use super::setup::Setup;
use crate::body::{Boundary, Horizon, Reach};
use crate::data::{DataSet, Split};
use crate::error::{Result, require};
use crate::law::Model;
use crate::law::energy::measures::{fan, fibres, invariants, quadratic, volume};
use crate::law::energy::{Energy, Response, Term, Thickness};
use crate::problem::{Errors, Layer, Problem};
use crate::solver::SolveOptions;
use pno_engine::Device;

/// The fibre angles that a fit starts from.
const ANGLES: [f64; 4] = [0.0, 45.0, 90.0, -45.0];
/// Six parameters need no more frames or passes. A solve that takes longer has met a state where the law is unstable.
const MOST_FRAMES: usize = 30;
const MOST_EPOCHS: usize = 6;
const MOST_ITERATIONS: usize = 40;

crate::choice::choice! {
    /// A classical law, as a baseline on a two-dimensional grid.
    Classical {
        /// An exponential of a quadratic form in the strain.
        Fung,
        /// An isotropic matrix with exponential terms in the first and the fibre invariant.
        InvariantBased,
        /// An isotropic matrix with a distribution of fibres that carry only tension.
        StructureInformed,
        /// A compressible neo-Hookean matrix with one family of fibres that stiffen exponentially in tension.
        Hgo,
    }
}

impl Classical {
    /// Every law.
    pub const BASELINES: &[Self] = &[Self::Fung, Self::InvariantBased, Self::StructureInformed, Self::Hgo];
    /// The paper's three.
    pub const ALL: [Self; 3] = [Self::Fung, Self::InvariantBased, Self::StructureInformed];

    /// A first guess with moduli of about one. The last term has the fibres.
    fn start(self, angle: f64) -> Energy {
        use Response::{ExpSquare, Linear};
        let matrix = Term::new(&invariants::LENGTH, Linear, 0.5, &[]);
        let terms = match self {
            Self::Fung => {
                vec![Term::new(&quadratic::FUNG, Linear, 2.0, &[&[angle], quadratic::FUNG.starts[0]].concat())]
            }
            Self::InvariantBased => vec![
                matrix,
                Term::new(&invariants::LENGTH, ExpSquare, 0.05, &[-2.0]),
                Term::new(&fibres::FIBRE, ExpSquare, 0.1, &[angle, -1.0]),
            ],
            Self::StructureInformed => vec![matrix, Term::new(&fan::FAN, Linear, 1.0, &[angle, 0.5, 1.0])],
            Self::Hgo => vec![
                Term::new(&invariants::COMPRESSIBLE, Linear, 0.5, &[]),
                Term::new(&volume::BULK, Linear, 0.8, &[]),
                Term::new(&fibres::TENSION, ExpSquare, 0.2, &[angle, -0.5]),
            ],
        };
        Energy {
            dims: 2,
            thickness: if self == Self::Hgo { Thickness::Held } else { Thickness::Incompressible },
            terms,
        }
    }
}

/// The cells of a grid that touch a free node, as a specimen whose other nodes are held.
fn meshed(split: &Split, horizon: Horizon) -> Result<Split> {
    split.require_measured()?;
    let nodes = split.arranged()?;
    let body = split.body(&nodes, Reach::of(horizon.length(nodes.spacing)?))?;
    let (is_free, mut quads) = (body.inner_mask(), nodes.quads());
    quads.retain(|quad| quad.iter().any(|&node| is_free[node]));
    let surrounded = quads.as_flattened().iter().filter(|&&node| is_free[node]).count() == 4 * body.inner;
    require!(
        surrounded && body.kind != Boundary::Periodic,
        split.path,
        "the classical laws need a 2D grid with prescribed nodes all around its free ones"
    );
    let mut kept = quads.concat();
    kept.sort_unstable();
    kept.dedup();
    let on_kept = |fields: &[f64]| -> Vec<f64> {
        let on_nodes =
            fields.chunks(split.coords.len()).flat_map(|field| kept.iter().map(|&node| &field[2 * node..][..2]));
        on_nodes.flatten().copied().collect()
    };
    let corners = quads.iter().flat_map(|&[a, b, c, d]| [a, b, c, a, c, d]);
    let cells: Vec<_> = corners.map(|node| kept.partition_point(|&other| other < node)).collect();
    let loads = split.b.as_ref().map(|b| on_kept(&b.concat()));
    Split::named(&split.path, 2, on_kept(&split.coords), on_kept(&split.u.concat()), loads)?
        .with_cells(&cells)?
        .with_fixed(kept.iter().flat_map(|&node| [!is_free[node]; 2]).collect())
}

/// A classical law with its parameters fitted to a data set.
#[derive(Clone, Debug)]
pub struct ClassicalFit {
    law: Classical,
    model: Model,
    horizon: Horizon,
}

impl ClassicalFit {
    /// Fits the law to the training split's displacements, from several fibre angles. The horizon only decides which
    /// nodes are free, so that they are the same as a model's.
    ///
    /// # Errors
    /// If a split is no two-dimensional grid with prescribed nodes all around.
    pub fn new(law: Classical, data: &DataSet, horizon: Horizon) -> Result<Self> {
        let data = DataSet::new(meshed(&data.train, horizon)?, meshed(&data.valid, horizon)?);
        let options = TrainOptions { max_iterations: Some(MOST_ITERATIONS), ..TrainOptions::default() };
        let setup = Setup::new(&data, &options, None)?;
        let mut search = setup.selection()?;
        let starts = ANGLES.map(|angle| law.start(angle.to_radians()).scaled(2.0)).into();
        (search.wishes, search.valid) = (Wishes { starts, most_frames: Some(MOST_FRAMES), ..Wishes::default() }, None);
        search.finish(MOST_EPOCHS)?;
        Ok(Self { law, model: search.model(&setup.first), horizon })
    }

    /// Each parameter's name and value. Without loads, only the ratios of the moduli mean anything.
    pub fn parameters(&self) -> Vec<(&'static str, f64)> {
        let angle = |radians: f64| ("angle", (radians.to_degrees() + 90.0).rem_euclid(180.0) - 90.0);
        match (self.law, &self.model.parameters()[..]) {
            (Classical::Fung, &[c, radians, a1, a2, rho, a3]) => {
                let rho = (0.5 * rho).tanh();
                vec![angle(radians), ("c", c), ("a1", a1.exp()), ("a2", a2.exp()), ("rho", rho), ("a3", a3.exp())]
            }
            (Classical::InvariantBased, &[half_c0, matrix, c2, fibres, radians, c3]) => {
                let (matrix, fibres) = (2.0 * matrix / c2.exp(), 2.0 * fibres / c3.exp());
                let (c1, w) = (matrix + fibres, matrix / (matrix + fibres));
                vec![angle(radians), ("c0", 2.0 * half_c0), ("c1", c1), ("c2", c2.exp()), ("c3", c3.exp()), ("w", w)]
            }
            (Classical::StructureInformed, &[half_mu, k1, radians, k2, kappa]) => {
                vec![angle(radians), ("mu", 2.0 * half_mu), ("k1", k1), ("k2", k2.exp()), ("kappa", kappa.exp())]
            }
            (Classical::Hgo, &[half_mu, half_bulk, half_k1, radians, k2]) => {
                let [mu, bulk, k1] = [half_mu, half_bulk, half_k1].map(|half| 2.0 * half);
                vec![angle(radians), ("mu", mu), ("bulk", bulk), ("k1", k1), ("k2", k2.exp())]
            }
            _ => unreachable!("a fit keeps the terms that it starts with"),
        }
    }

    /// Each moving sample's displacement error, from the prescribed nodes and the loads alone. A failed solve has none.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn displacement_errors(&self, split: &Split) -> Result<Errors> {
        let problem = Problem::<f64>::new(&Device::cpu(), &self.model, &meshed(split, self.horizon)?)?;
        let moving: Vec<_> = (0..split.samples()).filter(|&sample| problem.has_answer(sample)).collect();
        require!(
            !moving.is_empty(),
            split.path,
            "no sample moves a free node, so none can be scored; give samples that do"
        );
        let options = SolveOptions { max_iterations: 4 * MOST_ITERATIONS, ..SolveOptions::default() };
        let error = |sample: usize| Ok(problem.solve(sample, Layer::Data, &options)?.error);
        let samples = pno_engine::share_out(moving.into_iter(), error).into_iter().collect::<Result<_>>()?;
        Ok(Errors { samples, absolute: false })
    }
}
