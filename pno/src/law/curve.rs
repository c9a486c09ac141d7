//! A law in an engineer's terms: stress-strain curves along standard paths, and small-strain moduli.

use super::Model;
use super::local::StressLaw;
use crate::error::{Error, Result, usage};
use nalgebra::{DMatrix, DVector, Matrix3, Rotation3, Vector3};
use std::sync::Arc;

crate::choice::choice! {
    /// A uniform deformation, by the strain `γ` along a first axis. In three dimensions, the third axis is free of stress.
    LoadPath {
        /// A stretch of `1 + γ`, with free sides.
        Uniaxial,
        /// A stretch of `1 + γ` along the first two axes.
        Biaxial,
        /// A stretch of `1 + γ`, and its inverse along the second axis.
        PureShear,
        /// `F[0, 1] = γ`, with every other entry as at rest.
        SimpleShear,
    }
}

/// A state on a path. Matrices are `[dims, dims]`, in the path's own axes.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// `γ`.
    pub strain: f64,
    /// Force per undeformed area: `P[0, 0]`, or `P[0, 1]` in simple shear.
    pub stress: f64,
    /// The same entry of the Cauchy stress. A sheet's counts its thinning, and any other 2D law is in plane strain.
    pub true_stress: f64,
    /// The deformation gradient.
    pub gradient: Vec<f64>,
    /// The first Piola stress.
    pub piola: Vec<f64>,
    /// Whether every principal stretch lies within those of the training data, if the model records them.
    pub covered: Option<bool>,
    /// The least and greatest `stress` among the laws that the data allow, if the model has such a band.
    pub band: Option<[f64; 2]>,
}

/// The engineering constants at rest, along the data's axes.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Moduli {
    /// For each axis, with the sides free.
    pub young: Vec<f64>,
    /// For the planes xy, xz and yz, as far as there are any.
    pub shear: Vec<f64>,
    /// For those planes: the contraction along the second axis over the extension along the first.
    pub poisson: Vec<f64>,
}

/// A matrix in three dimensions, with this value on the diagonal of those that it lacks.
fn padded(matrix: &DMatrix<f64>, diagonal: f64) -> Matrix3<f64> {
    Matrix3::from_fn(|row, column| matrix.get((row, column)).copied().unwrap_or(diagonal * f64::from(row == column)))
}

/// A model seen from turned axes.
struct Turned<'a> {
    model: &'a Model,
    law: Arc<dyn StressLaw<f64>>,
    axes: DMatrix<f64>,
}

impl Turned<'_> {
    fn stress(&self, gradient: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let dims = self.axes.nrows();
        let rows = (&self.axes * gradient * self.axes.transpose()).transpose();
        let stress =
            DMatrix::from_row_slice(dims, dims, &self.model.stress_by(&*self.law, dims, rows.as_slice()).ok()?);
        Some(self.axes.transpose() * stress * &self.axes)
    }

    /// Changes the `free` entries of the gradient until the same entries of the stress vanish.
    fn relax(&self, mut gradient: DMatrix<f64>, free: &[(usize, usize)], step: f64) -> Option<DMatrix<f64>> {
        let side_stress = |gradient: &DMatrix<f64>| {
            let stress = self.stress(gradient)?;
            Some(DVector::from_iterator(free.len(), free.iter().map(|&entry| stress[entry])))
        };
        let moved = |gradient: &DMatrix<f64>, change: DVector<f64>| {
            let mut moved = gradient.clone();
            free.iter().zip(&change).for_each(|(&entry, change)| moved[entry] += change);
            moved
        };
        for _ in 0..60 {
            let now = side_stress(&gradient)?;
            if now.norm() <= 1e-11 * self.stress(&gradient)?.norm() {
                return Some(gradient);
            }
            let mut slopes = DMatrix::zeros(free.len(), free.len());
            for column in 0..free.len() {
                let nudge = DVector::from_fn(free.len(), |row, _| step * f64::from(row == column));
                slopes.set_column(column, &((side_stress(&moved(&gradient, nudge))? - &now) / step));
            }
            let change = -slopes.lu().solve(&now)?;
            if change.norm() < 1e-13 {
                return Some(gradient);
            }
            let mut trials = (0..12).map(|halvings| moved(&gradient, &change * 0.5_f64.powi(halvings)));
            gradient = trials.find(|trial| side_stress(trial).is_some_and(|stress| stress.norm() < now.norm()))?;
        }
        None
    }
}

impl LoadPath {
    fn impose(self, gradient: &mut DMatrix<f64>, strain: f64) {
        match self {
            Self::Uniaxial => gradient[(0, 0)] = 1.0 + strain,
            Self::Biaxial => (gradient[(0, 0)], gradient[(1, 1)]) = (1.0 + strain, 1.0 + strain),
            Self::PureShear => (gradient[(0, 0)], gradient[(1, 1)]) = (1.0 + strain, (1.0 + strain).recip()),
            Self::SimpleShear => gradient[(0, 1)] = strain,
        }
    }

    /// The gradient stays upper triangular, so a column without stress is a face without traction.
    fn free_entries(self, dims: usize) -> Vec<(usize, usize)> {
        let first = match self {
            Self::Uniaxial => 1,
            Self::Biaxial | Self::PureShear => 2,
            Self::SimpleShear => 3,
        };
        (first..dims).flat_map(|column| (0..=column).map(move |row| (row, column))).collect()
    }
}

impl Model {
    /// The states from rest to the strain `to`, in equal steps. The path's first axis lies `degrees` from x towards y.
    ///
    /// # Errors
    /// If the path does not fit the model, or the law has no state on it with free sides.
    pub fn curve(&self, path: LoadPath, degrees: f64, to: f64, steps: usize) -> Result<Vec<CurvePoint>> {
        let mut points = self.own_curve(path, degrees, to, steps)?;
        for member in self.band().iter().filter_map(|member| member.own_curve(path, degrees, to, steps).ok()) {
            for (point, other) in points.iter_mut().zip(member) {
                let [low, high] = point.band.unwrap_or([point.stress; 2]);
                point.band = Some([low.min(other.stress), high.max(other.stress)]);
            }
        }
        Ok(points)
    }

    fn own_curve(&self, path: LoadPath, degrees: f64, to: f64, steps: usize) -> Result<Vec<CurvePoint>> {
        let dims = self.dims().unwrap_or(2);
        usage!(dims > 1 || path == LoadPath::Uniaxial && degrees == 0.0, "a bar has only the uniaxial path along it");
        usage!(
            degrees.is_finite() && (1..=100_000).contains(&steps),
            "a curve takes a finite angle, and 1 to 100000 steps"
        );
        let possible = to.is_finite() && (to > -1.0 || path == LoadPath::SimpleShear);
        usage!(possible, "a curve cannot end at a strain of {to}; give a fraction above -1, such as 0.5");
        let turn = Rotation3::from_axis_angle(&Vector3::z_axis(), degrees.to_radians()).into_inner();
        let turned =
            Turned { model: self, law: self.local_law(dims, None), axes: turn.view((0, 0), (dims, dims)).into_owned() };
        let (free, shown) = (path.free_entries(dims), (0, usize::from(path == LoadPath::SimpleShear)));
        let between = ((to.abs() / steps as f64 / 0.05).ceil() as usize).clamp(1, 200);
        let (mut gradient, mut points) = (DMatrix::identity(dims, dims), Vec::new());
        for step in 0..=steps * between {
            let strain = to * step as f64 / (steps * between) as f64 + 0.0;
            let lost =
                || Error::Usage(format!("the law has no state on this path at a strain of {strain:.4}; end before it"));
            path.impose(&mut gradient, strain);
            gradient = turned.relax(gradient, &free, 1e-6 * self.scales.strain.max(1e-3)).ok_or_else(lost)?;
            if step % between > 0 {
                continue;
            }
            let piola = turned.stress(&gradient).ok_or_else(lost)?;
            let stretches = gradient.singular_values();
            let within =
                |[low, high]: [f64; 2]| stretches.iter().all(|x| (low - 1e-9..=high + 1e-9).contains(&(x - 1.0)));
            points.push(CurvePoint {
                strain,
                stress: piola[shown],
                true_stress: turned.law.cauchy(&padded(&gradient, 1.0), &padded(&piola, 0.0))[shown],
                gradient: gradient.transpose().as_slice().into(),
                piola: piola.transpose().as_slice().into(),
                covered: self.stretch_range.map(within),
                band: None,
            });
        }
        Ok(points)
    }

    /// The small-strain moduli. A law that differs in tension and compression gives those of tension.
    ///
    /// # Errors
    /// If the law has no stiffness at rest.
    pub fn moduli(&self) -> Result<Moduli> {
        let dims = self.dims().unwrap_or(2);
        let stretched = DMatrix::<f64>::identity(dims, dims) * (1.0 + 1e-7);
        let tangent = self.tangent(dims, stretched.as_slice())?;
        let planes: Vec<_> = [(0, 1), (0, 2), (1, 2)].into_iter().filter(|plane| plane.1 < dims).collect();
        let entries: Vec<_> = (0..dims).map(|axis| (axis, axis)).chain(planes.iter().copied()).collect();
        let place = |at: usize| entries[at].0 * dims + entries[at].1;
        let stiffness =
            DMatrix::from_fn(entries.len(), entries.len(), |a, b| tangent[place(a) * dims * dims + place(b)]);
        let compliance = stiffness.try_inverse();
        let compliance =
            compliance.ok_or_else(|| Error::Usage("the law has no stiffness at rest, so no moduli".into()))?;
        Ok(Moduli {
            young: (0..dims).map(|at| compliance[(at, at)].recip()).collect(),
            shear: (dims..entries.len()).map(|at| compliance[(at, at)].recip()).collect(),
            poisson: planes.iter().map(|&(a, b)| -compliance[(b, a)] / compliance[(a, a)]).collect(),
        })
    }
}
