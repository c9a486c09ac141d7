//! The derivative of a lattice's forces, and its stresses. Both are summed in `f64`.

use super::forces::{LatticeForces, Response};
use super::passes::{DilateAdjoint, Moduli, Stiffen, StiffenTransposed, Stresses, StretchRate, TurnToSprings};
use super::planes::Planes;
use super::weighed::Weighed;
use crate::error::Error;
use crate::real::Real;
use crate::tape::Tape;
use pno_kernels::{In, Out};
use std::sync::Arc;

/// The exact derivative of the forces at one field. Its products evaluate no law.
pub struct LatticeTangent<T> {
    weighed: Arc<Weighed<f64>>,
    u: Planes<f64>,
    /// For each loaded part.
    springs: Vec<Vec<T>>,
}

impl<T: Real> LatticeForces<T> {
    /// At a field on all nodes.
    pub fn tangent(&self, u: &[f64]) -> Result<LatticeTangent<T>, Error> {
        let (bound, lattice) = (&*self.0, &*self.0.lattice);
        let (weighed, strained) = (bound.weighed()?, bound.strained(1, u)?);
        let springs_of = |index: usize, _| {
            let Response { tape, dilatation, strain, state } = bound.respond(&strained, index, Tape::new(), true)?;
            let (part, slopes) = (&lattice.loaded_parts[index], tape.backward(&state));
            let (by_strain, by_dilatation) = (slopes.of(&strain), slopes.of(&dilatation));
            weighed.device.status()?;
            let mut springs = vec![T::ZERO; 4 * part.pairs];
            let pass = TurnToSprings {
                u: strained.u.view(),
                state: state.input(),
                by_strain: by_strain.input(),
                by_dilatation: by_dilatation.input(),
                scale: bound.scale,
                springs: Out { address: springs.as_mut_ptr(), len: springs.len() },
            };
            // SAFETY: the tensors have two values for each pair, and the springs four.
            unsafe { weighed.run(part, pass) };
            Ok(springs)
        };
        let (_, springs) = weighed.summed(&lattice.loaded_parts, 0, springs_of)?;
        let u = Planes::spread(&weighed.device, lattice, (1, lattice.dims), u)?;
        Ok(LatticeTangent { weighed: bound.exact()?.clone(), u, springs })
    }

    /// For each free node, what `finish` makes of its scaled dilatation, and of three sums for each entry of a matrix
    /// that is stored by columns: `Σ t (y ⊗ y) / |y| V_j`, `Σ ξ ⊗ ξ V_j` and `Σ y ⊗ ξ V_j`, where `y = ξ + η`.
    pub fn stresses<R>(&self, u: &[f64], finish: impl Fn(f64, &[f64]) -> R) -> Result<Vec<R>, Error> {
        let (bound, lattice) = (&*self.0, &*self.0.lattice);
        let (exact, strained, planes) = (bound.exact()?, bound.strained(1, u)?, 3 * lattice.dims * lattice.dims);
        let u = Planes::spread(&exact.device, lattice, (1, lattice.dims), u)?;
        let (sums, _) = exact.summed(&lattice.loaded_parts, planes, |part, sums| {
            let state = bound.respond(&strained, part, Tape::off(), false)?.state;
            let pass = Stresses { volume: exact.volume.view(), u: u.view(), state: state.input(), sums };
            // SAFETY: the force states are this part's, and the sums have their planes.
            unsafe { exact.run(&lattice.loaded_parts[part], pass) };
            Ok(())
        })?;
        let mut own = vec![0.0; planes];
        let of_node = |&cell: &u32| {
            own.iter_mut().enumerate().for_each(|(plane, sum)| *sum = sums.plane(plane)[cell as usize]);
            finish(strained.theta.plane(0)[cell as usize].into(), &own)
        };
        Ok(lattice.cell_of[..lattice.free].iter().map(of_node).collect())
    }
}

impl<T: Real> LatticeTangent<T> {
    fn springs(&self, part: usize) -> In<T> {
        In { address: self.springs[part].as_ptr(), len: self.springs[part].len() }
    }

    /// The change of the free nodes' forces for a change of the field.
    pub fn apply(&self, change: &[f64]) -> Result<Vec<f64>, Error> {
        let (weighed, lattice, dims) = (&*self.weighed, &*self.weighed.lattice, self.weighed.lattice.dims);
        let change = Planes::spread(&weighed.device, lattice, (1, dims), change)?;
        let rate =
            |_, sums| StretchRate { volume: weighed.volume.view(), u: self.u.view(), change: change.view(), sums };
        // SAFETY: both fields have `dims` planes, and the sums one.
        let mut theta = unsafe { weighed.sum(&lattice.felt_parts, 1, rate) }?;
        theta.multiply(0, &weighed.inverse_mass);
        let stiffen = |part, forces| Stiffen {
            volume: weighed.volume.view(),
            u: self.u.view(),
            springs: self.springs(part),
            change: change.view(),
            theta: theta.view(),
            forces,
        };
        // SAFETY: as above, with the part's own springs, and `dims` planes of sums.
        let forces = unsafe { weighed.sum(&lattice.loaded_parts, dims, stiffen) }?;
        let mut out = vec![0.0; lattice.free * dims];
        forces.gather(lattice, (1, dims), &mut out);
        Ok(out)
    }

    /// The transpose of that map.
    pub fn apply_transposed(&self, weights: &[f64]) -> Result<Vec<f64>, Error> {
        let (weighed, lattice, dims) = (&*self.weighed, &*self.weighed.lattice, self.weighed.lattice.dims);
        let gradient = Planes::spread(&weighed.device, lattice, (1, dims), &weights[..lattice.free * dims])?;
        let stiffen = |part, sums| StiffenTransposed {
            volume: weighed.volume.view(),
            u: self.u.view(),
            springs: self.springs(part),
            gradient: gradient.view(),
            sums,
        };
        // SAFETY: both fields have `dims` planes, the springs are the part's own, and the sums have one more plane.
        let mut sums = unsafe { weighed.sum(&lattice.loaded_parts, dims + 1, stiffen) }?;
        sums.multiply(dims, &weighed.inverse_mass);
        let dilate = |_, to_u| DilateAdjoint {
            volume: weighed.volume.view(),
            u: self.u.view(),
            pressure: sums.view().skip(dims),
            scale: 1.0,
            to_u: Some(to_u),
            to_weights: None,
        };
        // SAFETY: as above, with `dims` planes of sums.
        let mut to_u = unsafe { weighed.sum(&lattice.felt_parts, dims, dilate) }?;
        to_u.add(&sums);
        let mut out = vec![0.0; lattice.cell_of.len() * dims];
        to_u.gather(lattice, (1, dims), &mut out);
        Ok(out)
    }

    /// `dP[i, J] / dF[i, J]` at each free node, as a matrix by columns.
    pub fn principal_moduli(&self) -> Result<Vec<f64>, Error> {
        let (weighed, entries) = (&*self.weighed, self.weighed.lattice.dims.pow(2));
        let moduli =
            |part, sums| Moduli { volume: weighed.volume.view(), u: self.u.view(), springs: self.springs(part), sums };
        // SAFETY: the springs are the part's own, and the sums have three planes for each entry.
        let sums = unsafe { weighed.sum(&weighed.lattice.loaded_parts, 3 * entries, moduli) }?;
        let mut out = Vec::with_capacity(weighed.lattice.free * entries);
        for &cell in &weighed.lattice.cell_of[..weighed.lattice.free] {
            let sum = |plane: usize| sums.plane(plane)[cell as usize];
            let inverse_mass = weighed.inverse_mass.plane(0)[cell as usize];
            out.extend((0..entries).map(|at| sum(3 * at) + sum(3 * at + 1) * sum(3 * at + 2) * inverse_mass));
        }
        Ok(out)
    }
}
