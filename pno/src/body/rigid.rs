//! The rigid part of a motion. No force depends on it, and in `f32` it would swamp the strains.

use super::{Body, Boundary, Role, point};
use nalgebra::{Matrix3, Vector3};

/// A motion is left as it is unless its rigid part is this many times the rest.
const DOMINANT: f64 = 8.0;

/// Takes the position `x` to `rotation · x + shift`, in horizons.
#[derive(Clone, Copy, serde::Deserialize, serde::Serialize)]
#[serde(from = "Entries", into = "Entries")]
pub(crate) struct Rigid {
    rotation: Matrix3<f64>,
    shift: Vector3<f64>,
}

type Entries = ([[f64; 3]; 3], [f64; 3]);

impl From<Entries> for Rigid {
    fn from((rotation, shift): Entries) -> Self {
        Self { rotation: rotation.into(), shift: shift.into() }
    }
}

impl From<Rigid> for Entries {
    fn from(rigid: Rigid) -> Self {
        (rigid.rotation.into(), rigid.shift.into())
    }
}

fn position(body: &Body, site: usize) -> Vector3<f64> {
    Vector3::from(body.sites[site].position) / body.horizon
}

/// The rotation that best takes the first of each pair of centred vectors to the second.
fn best_rotation(dims: usize, products: Matrix3<f64>) -> Matrix3<f64> {
    if dims == 2 {
        let angle = (products.m21 - products.m12).atan2(products.m11 + products.m22);
        return nalgebra::Rotation3::from_axis_angle(&Vector3::z_axis(), angle).into_inner();
    }
    let svd = products.try_svd(true, true, f64::EPSILON, 200).filter(|_| dims == 3);
    let Some((mut left, right)) = svd.and_then(|svd| svd.u.zip(svd.v_t)) else { return Matrix3::identity() };
    if (left * right).determinant() < 0.0 {
        left.column_mut(2).neg_mut();
    }
    left * right
}

impl Rigid {
    /// The rigid motion of the prescribed nodes, or of all sites if none is prescribed; nothing if it is small.
    pub fn dominant_in(body: &Body, u: &[f64]) -> Option<Self> {
        if body.kind == Boundary::Grips {
            return Self::shift_of_held(body, u);
        }
        let has_edge = body.sites.iter().any(|site| site.role == Role::Prescribed);
        let sites = (0..body.sites.len()).filter(|&site| !has_edge || body.sites[site].role == Role::Prescribed);
        let moved = |site: usize| Vector3::from(point(&u[site * body.dims..][..body.dims]));
        let pairs: Vec<_> = sites.map(|site| (position(body, site), moved(site))).collect();
        let centre = pairs.iter().map(|pair| pair.0).sum::<Vector3<f64>>() / pairs.len() as f64;
        let drift = pairs.iter().map(|pair| pair.1).sum::<Vector3<f64>>() / pairs.len() as f64;
        let products = pairs.iter().map(|(x, u)| (x - centre + (u - drift)) * (x - centre).transpose()).sum();
        let whole: f64 = pairs.iter().map(|pair| pair.1.norm_squared()).sum();
        let left_by = |rigid: &Self| pairs.iter().map(|&(x, u)| rigid.without(x, u).norm_squared()).sum::<f64>();

        let rotation = best_rotation(body.dims, products);
        let turn = Self { rotation, shift: centre - rotation * centre + drift };
        let shift = Self { rotation: Matrix3::identity(), shift: drift };
        // A turn adds rounding of the size of the body, so it has to earn its place.
        let best = if left_by(&shift) > DOMINANT.powi(2) * left_by(&turn) { turn } else { shift };
        (whole > DOMINANT.powi(2) * left_by(&best)).then_some(best)
    }

    /// A grip holds components along the axes, so a specimen can be shifted but not turned.
    fn shift_of_held(body: &Body, u: &[f64]) -> Option<Self> {
        let held = body.held();
        let shift = Vector3::from_fn(|axis, _| {
            let values: Vec<_> = held.iter().filter(|&&at| at % body.dims == axis).map(|&at| u[at]).collect();
            values.iter().sum::<f64>() / values.len().max(1) as f64
        });
        let whole: f64 = held.iter().map(|&at| u[at].powi(2)).sum();
        let left: f64 = held.iter().map(|&at| (u[at] - shift[at % body.dims]).powi(2)).sum();
        (whole > DOMINANT.powi(2) * left).then_some(Self { rotation: Matrix3::identity(), shift })
    }

    fn without(&self, x: Vector3<f64>, u: Vector3<f64>) -> Vector3<f64> {
        self.rotation.tr_mul(&(u - self.shift + (x - self.rotation * x)))
    }

    /// Takes this motion out of a field on the sites.
    pub fn remove(&self, body: &Body, u: &mut [f64]) {
        for (site, u) in u.chunks_mut(body.dims).take(body.corners).enumerate() {
            u.copy_from_slice(&self.without(position(body, site), point(u).into()).as_slice()[..body.dims]);
        }
    }

    /// Puts it back.
    pub fn restore(&self, body: &Body, u: &mut [f64]) {
        for (site, u) in u.chunks_mut(body.dims).take(body.corners).enumerate() {
            let x = position(body, site);
            let whole = self.rotation * Vector3::from(point(u)) + self.shift + (self.rotation * x - x);
            u.copy_from_slice(&whole.as_slice()[..body.dims]);
        }
    }

    /// Turns vectors, such as forces, with the motion or against it.
    pub fn turn(&self, dims: usize, vectors: &mut [f64], against: bool) {
        let rotation = if against { self.rotation.transpose() } else { self.rotation };
        for vector in vectors.chunks_mut(dims) {
            vector.copy_from_slice(&(rotation * Vector3::from(point(vector))).as_slice()[..dims]);
        }
    }

    pub fn turn_tensor(&self, tensor: &Matrix3<f64>) -> Matrix3<f64> {
        self.rotation * tensor * self.rotation.transpose()
    }
}
