//! The two rounds of message passing: bonds to dilatations, and force states to forces.

use super::bond_law::{BondLaw, Weights};
use super::{Form, Operator};
use pno_engine::{Real, Tape, Tensor};
use std::sync::Arc;

/// A law on a body. A solver evaluates it many times for one evaluation of `omega`.
#[derive(Clone)]
pub(crate) struct Material<T> {
    pub operator: Arc<Operator<T>>,
    pub form: Form,
    law: BondLaw<T>,
}

impl<T: Real> Material<T> {
    pub fn new(tape: &Tape<T>, operator: &Arc<Operator<T>>, weights: &Weights<T>) -> Self {
        let law = BondLaw::new(tape, &operator.classes, operator.bonds.class(), weights);
        Self { operator: operator.clone(), form: weights.form, law }
    }

    /// `θ / s` on the felt nodes, and `t / c` on the loaded bonds.
    pub fn states(&self, tape: &Tape<T>, u: &Tensor<T>) -> [Tensor<T>; 2] {
        let bonds = &self.operator.bonds;
        let strain = tape.extension(bonds, u, self.operator.strain_scale.recip());
        let dilatation = tape.dilatation(bonds, &self.law.influence, &strain);
        let state = self.law.state(tape, &tape.gather(bonds.node(), &dilatation), &tape.gather(bonds.pair(), &strain));
        [dilatation, state]
    }

    /// `G[u]` on the free nodes, in the model's force unit.
    pub fn force(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        let [_, state] = self.states(tape, u);
        tape.scatter(&self.operator.bonds, &state, u, 1.0)
    }
}
