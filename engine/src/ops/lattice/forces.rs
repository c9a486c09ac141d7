//! The forces of a bond law on a lattice, as one op of the tape.

use super::layout::Lattice;
use super::passes::{Dilate, DilateAdjoint, Pull, PullToState, Strains, StrainsAdjoint};
use super::planes::{MOST_LANES, Planes, View};
use super::weighed::Weighed;
use crate::error::Error;
use crate::id::Kind;
use crate::real::Real;
use crate::tape::{Gradients, Tape};
use crate::tensor::Tensor;
use std::sync::{Arc, OnceLock};

/// The force states of the bonds of one of the lattice's patterns, from their scaled dilatations and extensions.
pub type BondStates<T> = dyn Fn(usize, &Tape<T>, &Tensor<T>, &Tensor<T>) -> Tensor<T> + Send + Sync;

/// A law on a lattice. Clones share it.
#[derive(Clone)]
pub struct LatticeForces<T>(pub(super) Arc<Bound<T>>);

pub(super) struct Bound<T> {
    pub lattice: Arc<Lattice>,
    influence: Tensor<T>,
    class_of: Vec<[u32; 2]>,
    pub scale: T,
    law: Box<BondStates<T>>,
    one_at_a_time: bool,
    /// Absent if the device has failed.
    weighed: Option<Weighed<T>>,
    /// The same in `f64`, for the tangent.
    exact: OnceLock<Arc<Weighed<f64>>>,
}

/// Rows of displacements on the cells, with their scaled dilatations.
pub(super) struct Strained<T> {
    rows: usize,
    pub u: Planes<T>,
    pub theta: Planes<T>,
}

/// The law's work on one part.
pub(super) struct Response<T> {
    pub tape: Tape<T>,
    pub dilatation: Tensor<T>,
    pub strain: Tensor<T>,
    pub state: Tensor<T>,
}

impl<T: Real> Bound<T> {
    fn weigh<U: Real>(&self) -> Result<Weighed<U>, Error> {
        let influence = self.influence.to_f64()?;
        let by_shape: Vec<_> = self.class_of.iter().map(|ends| ends.map(|class| influence[class as usize])).collect();
        Weighed::new(self.influence.device(), &self.lattice, &by_shape, self.one_at_a_time)
    }

    pub fn weighed(&self) -> Result<&Weighed<T>, Error> {
        self.influence.device().status().map(|()| self.weighed.as_ref().expect("the device has not failed"))
    }

    pub fn exact(&self) -> Result<&Arc<Weighed<f64>>, Error> {
        match self.exact.get() {
            Some(exact) => Ok(exact),
            None => self.weigh().map(|exact| self.exact.get_or_init(|| Arc::new(exact))),
        }
    }

    /// Runs a pass for each of `rows` rows, under a name in the profile.
    fn each_row(&self, name: &'static str, rows: usize, run: impl FnMut(usize)) -> Result<(), Error> {
        let device = self.influence.device();
        device.attempt(name, || {
            (0..rows).for_each(run);
            Ok(())
        });
        device.status()
    }

    pub fn strained<U: Real>(&self, rows: usize, u: &[U]) -> Result<Strained<T>, Error> {
        let (weighed, lattice, dims) = (self.weighed()?, &*self.lattice, self.lattice.dims);
        assert_eq!(u.len(), rows * lattice.cell_of.len() * dims, "the displacement field does not fit the lattice");
        let u = Planes::spread(&weighed.device, lattice, (rows, dims), u)?;
        let (mut theta, _) = weighed.summed(&lattice.felt_parts, rows, |part, sums| {
            self.each_row("lattice_dilatation", rows, |row| {
                let (volume, u) = (weighed.volume.view(), u.view().skip(row * dims));
                // SAFETY: the field has `dims` planes for each row, and the sums one.
                unsafe {
                    weighed
                        .run(&lattice.felt_parts[part], Dilate { volume, u, scale: self.scale, sums: sums.skip(row) })
                };
            })
        })?;
        theta.multiply(0, &weighed.inverse_mass);
        Ok(Strained { rows, u, theta })
    }

    /// Applies the law to a loaded part. If the tape is on, it tracks the dilatation, and the strain `with_strain`.
    pub fn respond(
        &self,
        strained: &Strained<T>,
        index: usize,
        tape: Tape<T>,
        with_strain: bool,
    ) -> Result<Response<T>, Error> {
        let (weighed, part, dims) = (self.weighed()?, &self.lattice.loaded_parts[index], self.lattice.dims);
        let (rows, bonds) = (strained.rows, 2 * part.pairs);
        let [mut dilatation, mut strain] = [(); 2].map(|()| Tensor::blank(&weighed.device, rows, bonds));
        self.each_row("lattice_strains", rows, |row| {
            let (u, theta) = (strained.u.view().skip(row * dims), strained.theta.view().skip(row));
            let (dilatation, strain) = (dilatation.output().skip(row * bonds), strain.output().skip(row * bonds));
            // SAFETY: as in `strained`, and both tensors have two values for each pair in each row.
            unsafe { weighed.run(part, Strains { u, theta, scale: self.scale, dilatation, strain }) };
        })?;
        let dilatation = tape.tracked(&dilatation, Kind::Variable);
        let strain = if with_strain { tape.tracked(&strain, Kind::Variable) } else { strain };
        let state = (self.law)(self.lattice.pattern_of[index], &tape, &dilatation, &strain);
        weighed.device.assert_same(state.device());
        assert_eq!(state.shape(), (rows, bonds), "the law's force states do not fit the bonds");
        weighed.device.status().map(|()| Response { tape, dilatation, strain, state })
    }

    /// # Safety
    /// `forces` has `dims` planes for each row, and covers the part, whose force states these are.
    unsafe fn pull(
        &self,
        strained: &Strained<T>,
        part: usize,
        state: &Tensor<T>,
        forces: View<T>,
    ) -> Result<(), Error> {
        let (weighed, dims) = (self.weighed()?, self.lattice.dims);
        self.each_row("lattice_pull", strained.rows, |row| {
            let (volume, u, forces) =
                (weighed.volume.view(), strained.u.view().skip(row * dims), forces.skip(row * dims));
            let state = state.input().skip(row * state.columns());
            // SAFETY: the caller's guarantee.
            unsafe { weighed.run(&self.lattice.loaded_parts[part], Pull { volume, u, state, forces }) };
        })
    }

    /// Writes the forces. With `keep`, a body of one part also gives its response, so that the way back has it.
    fn forward(
        &self,
        u: &Tensor<T>,
        keep: bool,
        out: &mut Tensor<T>,
    ) -> Result<(Strained<T>, Option<Response<T>>), Error> {
        let (weighed, lattice, shape) = (self.weighed()?, &*self.lattice, (u.rows(), self.lattice.dims));
        let (strained, planes) = (self.strained(u.rows(), u.host())?, shape.0 * shape.1);
        let (forces, kept) = if keep && lattice.is_one_part() {
            let response = self.respond(&strained, 0, Tape::new(), u.id.is_some())?;
            let mut forces = Planes::zeros(&weighed.device, planes, 0..lattice.cells)?;
            // SAFETY: the planes cover every cell.
            unsafe { self.pull(&strained, 0, &response.state, forces.view_mut()) }?;
            (forces, Some(response))
        } else {
            let pull = |part, forces| {
                let state = self.respond(&strained, part, Tape::off(), false)?.state;
                // SAFETY: the planes cover the part's window.
                unsafe { self.pull(&strained, part, &state, forces) }
            };
            (weighed.summed(&lattice.loaded_parts, planes, pull)?.0, None)
        };
        forces.gather(lattice, shape, out.host_mut());
        Ok((strained, kept))
    }

    /// Takes the forces' gradient back through the law, part by part, to the gradient of `θ` and a share of that of `u`.
    fn back_through_law(
        &self,
        (strained, kept): &(Strained<T>, Option<Response<T>>),
        gradient: &Tensor<T>,
        mut to_u: Option<&mut Planes<T>>,
        gradients: &mut Gradients<T>,
    ) -> Result<Planes<T>, Error> {
        let (weighed, lattice, rows, dims) = (self.weighed()?, &*self.lattice, strained.rows, self.lattice.dims);
        let (device, volume, scale) = (&weighed.device, weighed.volume.view(), self.scale);
        let gradient = Planes::spread(device, lattice, (rows, dims), gradient.host())?;
        let mut to_theta = Planes::zeros(device, rows, 0..lattice.cells)?;
        let fields = |row: usize| (strained.u.view().skip(row * dims), gradient.view().skip(row * dims));
        for (index, part) in lattice.loaded_parts.iter().enumerate() {
            let again =
                kept.is_none().then(|| self.respond(strained, index, Tape::new(), to_u.is_some())).transpose()?;
            let Response { tape, dilatation, strain, state } = kept.as_ref().or(again.as_ref()).expect("one is there");
            let bonds = state.columns();
            let mut to_state = Tensor::blank(device, rows, bonds);
            self.each_row("lattice_pull_adjoint", rows, |row| {
                let ((u, gradient), to_state) = (fields(row), to_state.output().skip(row * bonds));
                // SAFETY: both fields have `dims` planes for each row, and `to_state` has the force states' shape.
                unsafe { weighed.run(part, PullToState { volume, u, gradient, to_state }) };
            })?;
            gradients.add(state.id, || to_state);
            tape.sweep(gradients);
            let mut taken = |input: &Tensor<T>| {
                input.id.map(|id| gradients.take(id).unwrap_or_else(|| device.filled(rows, bonds, 0.0)))
            };
            let by_dilatation = taken(dilatation).expect("the dilatation is tracked");
            let by_strain = taken(strain).unwrap_or_else(|| by_dilatation.clone());
            self.each_row("lattice_strains_adjoint", rows, |row| {
                let (u, gradient) = fields(row);
                let [state, by_dilatation, by_strain] =
                    [state, &by_dilatation, &by_strain].map(|x| x.input().skip(row * bonds));
                let (to_theta, to_u) =
                    (to_theta.view_mut().skip(row), to_u.as_mut().map(|to_u| to_u.view_mut().skip(row * dims)));
                let pass =
                    StrainsAdjoint { volume, u, gradient, state, scale, by_dilatation, by_strain, to_theta, to_u };
                // SAFETY: as above, and a gradient has the shape of its value.
                unsafe { weighed.run(part, pass) };
            })?;
        }
        Ok(to_theta)
    }

    fn backward(
        &self,
        saved: &(Strained<T>, Option<Response<T>>),
        u: &Tensor<T>,
        gradient: &Tensor<T>,
        gradients: &mut Gradients<T>,
    ) -> Result<(), Error> {
        let (weighed, lattice, strained) = (self.weighed()?, &*self.lattice, &saved.0);
        let (device, rows, dims) = (&weighed.device, strained.rows, lattice.dims);
        let planes = if u.id.is_some() { rows * dims } else { 0 };
        let mut to_u = Planes::zeros(device, planes, 0..lattice.cells)?;
        let mut pressure = self.back_through_law(saved, gradient, u.id.map(|_| &mut to_u), gradients)?;
        pressure.multiply(0, &weighed.inverse_mass);
        let (through_theta, to_weights) = weighed.summed(&lattice.felt_parts, planes, |part, sums| {
            let mut lanes = vec![T::ZERO; 2 * lattice.shapes.len() * MOST_LANES];
            self.each_row("lattice_dilatation_adjoint", rows, |row| {
                let pass = DilateAdjoint {
                    volume: weighed.volume.view(),
                    u: strained.u.view().skip(row * dims),
                    pressure: pressure.view().skip(row),
                    scale: self.scale,
                    to_u: u.id.map(|_| sums.skip(row * dims)),
                    to_weights: self.influence.id.map(|_| (strained.theta.view().skip(row), lanes.as_mut_ptr())),
                };
                // SAFETY: the planes are as many as in the forward passes, and each side of each shape has its lanes.
                unsafe { weighed.run(&lattice.felt_parts[part], pass) };
            })?;
            Ok(Vec::from_iter(lanes.chunks(MOST_LANES).map(|lanes| lanes.iter().map(|&x| x.into()).sum::<f64>())))
        })?;
        gradients.add(self.influence.id, || {
            let mut to_influence = vec![0.0; self.influence.columns()];
            for (at, sum) in to_weights.iter().flat_map(|sums| sums.iter().enumerate()) {
                to_influence[self.class_of[at / 2][at % 2] as usize] += sum * lattice.shapes[at / 2].length;
            }
            device.rounded(1, &to_influence)
        });
        if u.id.is_some() {
            let mut out = Tensor::blank(device, rows, u.columns());
            device.status()?;
            to_u.add(&through_theta);
            to_u.gather(lattice, (rows, dims), out.host_mut());
            gradients.add(u.id, || out);
        }
        Ok(())
    }
}

impl<T: Real> LatticeForces<T> {
    /// Each shape takes the `influence` of a class from either end. The law gets `scale` times `θ` and `e`.
    ///
    /// With `one_at_a_time`, threads do not work on several parts at once, which saves their memory.
    pub fn new(
        lattice: &Arc<Lattice>,
        (influence, class_of): (&Tensor<T>, &[[u32; 2]]),
        scale: f64,
        one_at_a_time: bool,
        law: Box<BondStates<T>>,
    ) -> Self {
        let (lattice, influence, class_of, scale) =
            (lattice.clone(), influence.clone(), class_of.to_vec(), T::of(scale));
        let mut bound =
            Bound { lattice, influence, class_of, scale, law, one_at_a_time, weighed: None, exact: OnceLock::new() };
        bound.weighed = bound.influence.device().attempt("lattice_mass", || bound.weigh());
        Self(Arc::new(bound))
    }

    /// What [`Tape::extension`], [`Tape::dilatation`], the law and [`Tape::scatter`] give in turn, for each row of `u`.
    pub fn record(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        let (bound, u) = (self.0.clone(), u.clone());
        bound.influence.device().assert_same(u.device());
        let mut out = Tensor::blank(u.device(), u.rows(), bound.lattice.free * bound.lattice.dims);
        // An error is the device's own failure, which it reports when a value is read.
        let saved = bound.forward(&u, tape.is_on(), &mut out).ok();
        // The law may hold tracked values, so the result is tracked whatever `u` is.
        let out = tape.tracked(&out, Kind::Intermediate);
        if let Some((saved, id)) = saved.zip(out.id) {
            tape.push(move |gradients| {
                if let Some(gradient) = gradients.take(id) {
                    bound.backward(&saved, &u, &gradient, gradients).ok();
                }
            });
        }
        out
    }
}
