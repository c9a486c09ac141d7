//! A body on a device, with the classes of bonds that share a kernel value.

use super::Model;
use super::bond_law::Classes;
use crate::geometry::{Body, norm};
use pno_engine::{Bonds, Device, Real};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// All that a force evaluation needs besides the weights. Lengths are in horizons.
pub(crate) struct Operator<T> {
    pub bonds: Bonds<T>,
    pub classes: Classes<T>,
    pub strain_scale: f64,
}

impl<T: Real> Operator<T> {
    pub fn new(device: &Device, model: &Model, body: &Body) -> Arc<Self> {
        let (mut vectors, mut known) = (Vec::new(), FxHashMap::default());
        let mut classify = |shape: u32, side: usize| {
            let vector = body.shapes[shape as usize].map(|x| [x, -x][side]);
            let key = match (model.is_isotropic(), model.form.is_papers()) {
                (true, _) => (norm(vector) * 1e13).round() as u64,
                (false, false) => shape.into(),
                (false, true) => 2 * u64::from(shape) + side as u64,
            };
            *known.entry(key).or_insert_with(|| {
                vectors.push(vector);
                vectors.len() as u32 - 1
            })
        };
        // A bond that starts outside the felt nodes is never read, so its vector needs no kernel value.
        let owners = body.topology.pairs.as_flattened().iter().enumerate();
        let class: Vec<_> = owners
            .map(
                |(bond, &node)| {
                    if (node as usize) < body.topology.felt { classify(body.shape[bond / 2], bond % 2) } else { 0 }
                },
            )
            .collect();
        let bonds = Bonds::new(device, &body.topology, vectors.len(), &class);
        Arc::new(Self { bonds, classes: Classes::new(device, model, &vectors), strain_scale: model.scales.strain })
    }
}
