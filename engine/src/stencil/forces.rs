//! A law's passes over a body of bonds.

use super::body::{Rows, Stencil};
use crate::ops::energy::Loaded;
use crate::real::Real;
use crate::tape::Tape;
use crate::tensor::Tensor;
use pno_kernels::stencil::{Break, EnergyStress, Force, Gradients, Linear, Pulls, TableStrains, TableStress};

/// About the cycles that one bond of a pack takes in a pass.
const BOND_CYCLES: usize = 15;

/// Force states from dilatations and strains, each one row of `[bonds, cells]`.
pub type TableLaw<T> = dyn Fn(&Tensor<T>, &Tensor<T>) -> Tensor<T> + Send + Sync;

/// How a node's bonds make its energy.
pub enum StencilLaw<T> {
    /// `A` and `B` of the linear peridynamic solid.
    Linear([f64; 2]),
    /// From `H` by columns and the misfit, to the energy's derivative by each, and the energy.
    Energy(Loaded<T>),
    /// Any law of a bond's extension and its node's dilatation.
    Table {
        /// The law itself.
        law: Box<TableLaw<T>>,
        /// What an extension is multiplied by to give a strain.
        scale: f64,
        /// The force per volume that a force state of one stands for.
        unit: f64,
    },
}

/// One evaluation of the forces, which goes through [`Stencil::strain`], [`Stencil::respond`] and [`Stencil::pull`].
pub struct Pass<T> {
    /// Whether bonds break, and whether the energy that this takes is added up.
    breaks: bool,
    accounts: bool,
    /// What the law is given.
    inputs: Vec<Tensor<T>>,
    /// A table's force states, once the law has given them.
    pub(super) table: Option<Tensor<T>>,
}

/// Runs a kernel that is compiled for two and for three dimensions.
macro_rules! launch {
    ($this:ident, $rows:ident, $kernel:ident { $($fields:tt)* }) => {{
        let (device, count, cost) = ($this.device(), $rows.count(), BOND_CYCLES * $this.packs * $this.shapes.len());
        match $this.dims {
            2 => device.packed(count, $this.packs, cost, $kernel::<T, 2> { $($fields)* }),
            _ => device.packed(count, $this.packs, cost, $kernel::<T, 3> { $($fields)* }),
        }
    }};
}

impl<T: Real> Stencil<T> {
    /// Measures each node's peril. If it `commits`, the bonds that are past their limit break.
    pub fn test_bonds(&mut self, rows: &Rows, u: &Tensor<T>, commits: bool) {
        let frame = self.frame(rows, u);
        // SAFETY: `frame` has checked that the rows lie apart, and that their bonds stay within the field.
        unsafe { launch!(self, rows, Break { frame, commits: commits.into() }) };
    }

    /// `H` by columns and the misfit, in a row for each cell of the rows' span.
    pub fn gradients(&mut self, rows: &Rows, u: &Tensor<T>) -> Tensor<T> {
        let (frame, span) = (self.frame(rows, u), rows.span());
        let mut gradients = self.device().filled(span.len(), self.dims * self.dims + 1, 0.0);
        let out = gradients.output();
        // SAFETY: as in `test_bonds`, and the result covers the span.
        unsafe { launch!(self, rows, Gradients { frame, out, first: span.start, commits: 0 }) };
        gradients
    }

    /// Starts an evaluation of the forces.
    pub fn begin(&self, law: &StencilLaw<T>, breaks: bool, accounts: bool) -> Pass<T> {
        let inputs = match law {
            StencilLaw::Linear(_) => Vec::new(),
            StencilLaw::Energy(_) => vec![self.device().filled(self.cells, self.dims * self.dims + 1, 0.0)],
            StencilLaw::Table { .. } => {
                (0..2).map(|_| self.device().filled(1, self.shapes.len() * self.cells, 0.0)).collect()
            }
        };
        Pass { breaks, accounts, inputs, table: None }
    }

    fn assert_fits(&self, law: &StencilLaw<T>, pass: &Pass<T>) {
        let lengths = Vec::from_iter(pass.inputs.iter().map(Tensor::len));
        let fits = match law {
            StencilLaw::Linear(_) => true,
            StencilLaw::Energy(program) => {
                lengths == [self.cells * (program.outputs() - 1)] && program.outputs() == self.dims * self.dims + 2
            }
            StencilLaw::Table { .. } => lengths == [self.shapes.len() * self.cells; 2],
        };
        assert!(fits, "the pass was begun for another body or law");
        pass.inputs.iter().for_each(|input| self.device().assert_same(input.device()));
    }

    /// What the law is given, for some rows. It reads `u` within a horizon of them.
    pub fn strain(&mut self, law: &StencilLaw<T>, pass: &mut Pass<T>, rows: &Rows, u: &Tensor<T>) {
        self.assert_fits(law, pass);
        if pass.breaks {
            self.test_bonds(rows, u, true);
        }
        let (frame, outputs) = (self.frame(rows, u), Vec::from_iter(pass.inputs.iter_mut().map(Tensor::output)));
        // SAFETY: as in `test_bonds`, and the law's inputs have their sizes.
        unsafe {
            match *law {
                StencilLaw::Linear(moduli) => {
                    launch!(self, rows, Linear { frame, moduli: moduli.map(T::of), accounts: pass.accounts.into() })
                }
                StencilLaw::Energy(_) => {
                    launch!(self, rows, Gradients { frame, out: outputs[0], first: 0, commits: pass.breaks.into() })
                }
                StencilLaw::Table { scale, .. } => launch!(
                    self,
                    rows,
                    TableStrains { frame, dilatation: outputs[0], strain: outputs[1], scale: [T::of(scale); 2] }
                ),
            }
        }
    }

    /// Applies the law on rows that have their strains. A table gives energies only `with_energy`.
    pub fn respond(&mut self, law: &StencilLaw<T>, pass: &mut Pass<T>, rows: &Rows, u: &Tensor<T>, with_energy: bool) {
        self.assert_fits(law, pass);
        let (frame, accounts) = (self.frame(rows, u), usize::from(pass.accounts));
        match law {
            StencilLaw::Linear(_) => {}
            StencilLaw::Energy(program) => {
                let responses = program.at_points(&pass.inputs[0]);
                let (inputs, outputs) = (pass.inputs[0].input(), responses.input());
                // SAFETY: as in `strain`, and the program gives a row for each cell.
                unsafe { launch!(self, rows, EnergyStress { frame, inputs, outputs, accounts }) };
            }
            StencilLaw::Table { law, scale, unit } => {
                let (tape, dilatation, strain) = (Tape::off(), &pass.inputs[0], &pass.inputs[1]);
                let at = |part: f64| law(&tape.affine(part, dilatation, 0.0), &tape.affine(part, strain, 0.0));
                // Gauss's rule of two points.
                let offset = 0.5 / 3.0_f64.sqrt();
                let mean = with_energy.then(|| tape.combine(0.5, &at(0.5 - offset), 0.5, &at(0.5 + offset)));
                let (table, units) = (at(1.0), [*unit, unit / scale].map(T::of));
                for table in mean.iter().chain([&table]) {
                    self.device().assert_same(table.device());
                    assert_eq!(table.len(), strain.len(), "the law's force states do not fit the bonds");
                }
                let mean = mean.unwrap_or_else(|| Tensor::blank(self.device(), 1, 0));
                let (state, mean, strain) = (table.input(), mean.input(), strain.input());
                // SAFETY: as in `strain`, and the tables were just checked.
                unsafe { launch!(self, rows, TableStress { frame, state, mean, strain, units, accounts }) };
                pass.table = Some(table);
            }
        }
    }

    /// Sets the `forces` per volume on some rows, once the law has responded on all rows within a horizon of them.
    ///
    /// `contact` is the distance and the hardness at which cracks close.
    pub fn pull(
        &mut self,
        law: &StencilLaw<T>,
        pass: &Pass<T>,
        rows: &Rows,
        (u, forces): (&Tensor<T>, &mut Tensor<T>),
        contact: [f64; 2],
    ) {
        self.assert_fits(law, pass);
        self.starts(rows, &[forces]);
        let none = Tensor::blank(self.device(), 1, 0);
        let (pulls, factor, table) = match law {
            StencilLaw::Linear(moduli) => (Pulls::Linear, moduli[1], &none),
            StencilLaw::Energy(_) => (Pulls::Energy, 0.0, &none),
            StencilLaw::Table { unit, .. } => {
                (Pulls::Table, *unit, pass.table.as_ref().expect("the law has responded"))
            }
        };
        let (frame, out, [reach, hardness]) = (self.frame(rows, u), forces.output(), contact.map(T::of));
        let (state, factor) = (table.input(), T::of(factor));
        // SAFETY: as in `respond`, and the forces are a field.
        unsafe { launch!(self, rows, Force { frame, state, out, factor, reach, hardness, pulls }) };
    }
}
