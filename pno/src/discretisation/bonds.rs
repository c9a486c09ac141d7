//! Bonds between nodes, in two rounds of message passing: bonds to dilatations, and force states to forces.

use super::bond_tangent::{BondTangent, TileTangent};
use super::classes::Classifier;
use super::{Discretisation, Forces, Tangent};
use crate::body::bonds::{Bonds, Tile};
use crate::body::{Body, norm};
use crate::error::Result;
use crate::law::Model;
use crate::law::bond_law::{BondLaw, Classes};
use crate::law::weights::Weights;
use nalgebra::{Matrix3, Vector3};
use pno_engine::{Device, Index, Real, Tape, Tensor};
use std::sync::{Arc, OnceLock};

/// With more tiles than this, a tape keeps only one at a time.
const TILES_KEPT: usize = 16;

/// One tile's bonds on a device, with the classes of bonds that share a kernel value.
struct Operator<T> {
    host: Arc<Bonds>,
    bonds: pno_engine::Bonds<T>,
    classes: Classes<T>,
    /// The class of each shape, from its first end and from its second.
    class_of: Vec<[u32; 2]>,
}

impl<T: Real> Operator<T> {
    fn new(device: &Device, model: &Model, host: &Arc<Bonds>) -> Self {
        let mut classifier = Classifier::new(model);
        let mut class_of = vec![[u32::MAX; 2]; host.shapes.len()];
        let mut class = Vec::with_capacity(2 * host.ends.len());
        for (bond, &site) in host.ends.as_flattened().iter().enumerate() {
            let (shape, side) = (host.shape[bond / 2] as usize, bond % 2);
            // A bond that starts outside the felt sites is never read, so its vector needs no kernel value.
            if site as usize >= host.felt {
                class.push(0);
                continue;
            }
            if class_of[shape][side] == u32::MAX {
                class_of[shape][side] = classifier.class(shape, side, host.shapes[shape]);
            }
            class.push(class_of[shape][side]);
        }
        let bonds = pno_engine::Bonds::new(device, &host.topology(), classifier.vectors.len(), &class);
        Self { host: host.clone(), bonds, classes: model.classes(device, &classifier.vectors), class_of }
    }
}

struct Layout<T> {
    body: Arc<Body>,
    tiles: Vec<Tile>,
    /// For each tile, its entry in `operators`.
    operator_of: Vec<usize>,
    operators: Vec<Arc<Operator<T>>>,
    /// From the body's sites to each tile's in turn.
    to_tiles: OnceLock<Index>,
    one_at_a_time: bool,
}

pub struct OnBonds<T>(Arc<Layout<T>>);

impl<T: Real> OnBonds<T> {
    pub fn new(device: &Device, model: &Model, body: &Arc<Body>, tile_pairs: Option<usize>) -> Self {
        let tiles = tile_pairs.map_or_else(|| body.tiles().to_vec(), |pairs| Tile::all(body, pairs));
        let (mut operators, mut operator_of) = (Vec::<Arc<Operator<T>>>::new(), Vec::new());
        for tile in &tiles {
            if operators.last().is_none_or(|last| !Arc::ptr_eq(&last.host, &tile.bonds)) {
                operators.push(Arc::new(Operator::new(device, model, &tile.bonds)));
            }
            operator_of.push(operators.len() - 1);
        }
        let one_at_a_time = tile_pairs.is_some() || tiles.len() > TILES_KEPT;
        Self(Arc::new(Layout {
            body: body.clone(),
            tiles,
            operator_of,
            operators,
            to_tiles: OnceLock::new(),
            one_at_a_time,
        }))
    }
}

impl<T: Real> Discretisation<T> for OnBonds<T> {
    fn bind(&self, tape: &Tape<T>, weights: &Weights<T>) -> Arc<dyn Forces<T>> {
        let bind = |operator: &Arc<Operator<T>>| Bound {
            law: weights.bond_law(tape, &operator.classes, operator.bonds.class()),
            operator: operator.clone(),
            shares: Arc::default(),
        };
        Arc::new(BondForces { layout: self.0.clone(), bound: self.0.operators.iter().map(bind).collect() })
    }

    fn widen_stretch_range(&self, range: [f64; 2], u: &[f64]) -> [f64; 2] {
        self.0.tiles.iter().fold(range, |range, tile| tile.widen_stretch_range(range, u))
    }
}

/// An operator with its law. A solver evaluates it many times for one evaluation of `omega`.
#[derive(Clone)]
struct Bound<T> {
    operator: Arc<Operator<T>>,
    law: BondLaw<T>,
    shares: Arc<OnceLock<Arc<[[T; 2]]>>>,
}

impl<T: Real> Bound<T> {
    /// `θ / s` on the felt sites, and `θ / s` and `ε` on the loaded bonds.
    fn strains(&self, tape: &Tape<T>, u: &Tensor<T>) -> [Tensor<T>; 3] {
        let bonds = &self.operator.bonds;
        let scale = self.operator.classes.strain_scale.recip();
        let [strain, dilatation] = tape.extension_and_dilatation(bonds, &self.law.influence, u, scale);
        let by_bond = tape.gather(bonds.node(), &dilatation);
        [dilatation, by_bond, tape.gather(bonds.pair(), &strain)]
    }

    fn force(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        let state = {
            let [_, dilatation, strain] = self.strains(tape, u);
            self.law.state(tape, &dilatation, &strain)
        };
        tape.scatter(&self.operator.bonds, &state, u, 1.0)
    }

    /// For each pair, its extension's share in the dilatation of either end.
    fn shares(&self) -> Result<Arc<[[T; 2]]>> {
        if let Some(shares) = self.shares.get() {
            return Ok(shares.clone());
        }
        let (influence, Operator { host, class_of, .. }) = (self.law.influence.to_f64()?, &*self.operator);
        let lengths: Vec<_> = host.shapes.iter().map(norm).collect();
        let moment = |pair: usize, side: usize| {
            let (shape, other) = (host.shape[pair] as usize, host.ends[pair][1 - side] as usize);
            influence[class_of[shape][side] as usize] * lengths[shape] * host.volume[other]
        };
        let mut mass = vec![0.0; host.felt];
        for (bond, &site) in host.ends.as_flattened().iter().enumerate() {
            if let Some(mass) = mass.get_mut(site as usize) {
                *mass += moment(bond / 2, bond % 2) * lengths[host.shape[bond / 2] as usize];
            }
        }
        let share = |pair: usize, side: usize| {
            mass.get(host.ends[pair][side] as usize).map_or(T::ZERO, |mass| T::of(moment(pair, side) / mass))
        };
        Ok(self
            .shares
            .get_or_init(|| (0..host.ends.len()).map(|pair| [share(pair, 0), share(pair, 1)]).collect())
            .clone())
    }
}

struct BondForces<T> {
    layout: Arc<Layout<T>>,
    bound: Vec<Bound<T>>,
}

impl<T: Real> BondForces<T> {
    fn tiles(&self) -> impl Iterator<Item = (&Tile, &Bound<T>)> {
        self.layout.tiles.iter().zip(self.layout.operator_of.iter().map(|&operator| &self.bound[operator]))
    }

    fn device(&self) -> &Device {
        self.bound[0].law.influence.device()
    }
}

impl<T: Real> Forces<T> for BondForces<T> {
    fn record(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        let Layout { body, tiles, to_tiles, one_at_a_time, .. } = &*self.layout;
        if tiles.len() == 1 {
            return self.bound[0].force(tape, u);
        }
        let to_tiles = to_tiles.get_or_init(|| {
            let sites: Vec<_> = tiles.iter().flat_map(|tile| tile.sites.iter().copied()).collect();
            Index::new(self.device(), body.sites.len(), &sites)
        });
        let (fields, mut start, mut forces) = (tape.gather(to_tiles, u), 0, Vec::new());
        for (tile, bound) in (0..u.rows()).flat_map(|_| self.tiles()) {
            let end = start + tile.sites.len() * body.dims;
            let (field, bound) = (tape.slice(1, &fields, start..end), bound.clone());
            if *one_at_a_time {
                forces.extend(tape.checkpoint(move |tape| ([bound.force(tape, &field)], ())).0);
            } else {
                forces.push(bound.force(tape, &field));
            }
            start = end;
        }
        tape.join(u.rows(), &Vec::from_iter(&forces))
    }

    fn force(&self, u: &[f64]) -> Result<Vec<f64>> {
        let mut force = Vec::new();
        for (tile, bound) in self.tiles() {
            force.extend(bound.force(&Tape::off(), &self.device().rounded(1, &tile.take(u))).to_f64()?);
        }
        Ok(force)
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn tangent(&self, u: &[f64]) -> Result<Box<dyn Tangent>> {
        let mut tiles = Vec::new();
        for (tile, bound) in self.tiles() {
            let u = tile.take(u);
            let [_, dilatation, strain] = bound.strains(&Tape::off(), &self.device().rounded(1, &u));
            let slopes = bound.law.slopes(&dilatation, &strain)?;
            tiles.push(TileTangent::new(tile, &u, bound.shares()?, &slopes, bound.operator.classes.strain_scale));
        }
        Ok(Box::new(BondTangent { tiles, sites: self.layout.body.sites.len() }))
    }

    fn states(&self, u: &[f64]) -> Result<Vec<(f64, Matrix3<f64>)>> {
        let (tape, mut states) = (Tape::off(), Vec::new());
        for (tile, bound) in self.tiles() {
            let u = tile.take(u);
            let [dilatation, by_bond, strain] = bound.strains(&tape, &self.device().rounded(1, &u));
            let state = bound.law.state(&tape, &by_bond, &strain).to_f64()?;
            let dilatation = dilatation.to_f64()?.into_iter().map(|x| x * bound.operator.classes.strain_scale);
            states.extend(dilatation.zip(stresses(&tile.bonds, &u, &state)));
        }
        Ok(states)
    }
}

/// `Σ t (y ⊗ y) / |y| V_j` over the volume ratio, where `y` is the deformed bond and the ratio is a least-squares fit's.
fn stresses(bonds: &Bonds, u: &[f64], state: &[f64]) -> Vec<Matrix3<f64>> {
    let unused = Matrix3::from_diagonal(&Vector3::from_fn(|axis, _| f64::from(axis >= bonds.dims)));
    let mut sums = vec![[Matrix3::zeros(), unused, unused]; bonds.inner];
    for (pair, (ends, rest, deformed)) in bonds.deformed(u).enumerate() {
        let (xi, y) = (Vector3::from(rest), Vector3::from(deformed));
        for side in (0..2).filter(|&side| ends[side] < bonds.inner) {
            let volume = bonds.volume[ends[1 - side]];
            let [virial, shape, mapped] = &mut sums[ends[side]];
            *virial += state[2 * pair + side] * volume / y.norm() * y * y.transpose();
            *shape += volume * xi * xi.transpose();
            *mapped += volume * y * xi.transpose();
        }
    }
    sums.iter().map(|[virial, shape, mapped]| virial * shape.determinant() / mapped.determinant()).collect()
}
