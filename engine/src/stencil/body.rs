//! The nodes, their bonds, and what is kept for each. A field is a tensor with a row for each axis and a column for each cell.

use crate::buffer::Buffer;
use crate::device::Device;
use crate::error::Error;
use crate::real::Real;
use crate::tensor::Tensor;
use pno_kernels::In;
use pno_kernels::stencil::{Frame, Plane, Reduce, SHAPE_VALUES, Step};

/// One bond of the stencil. Bonds `2k` and `2k + 1` are opposite.
#[derive(Clone, Copy)]
pub struct Shape {
    /// How many cells away it ends.
    pub offset: isize,
    /// `ξ`.
    pub rest: [f64; 3],
    /// In the gradient. They should make `Σ w ξ ⊗ ξ` about the identity.
    pub weight: f64,
    /// What the law weighs it by.
    pub influence: f64,
}

/// Where the nodes lie.
pub struct Layout<'a> {
    /// 2 or 3.
    pub dims: usize,
    /// Whether each cell has a node. Their number is a multiple of [`Stencil::lanes`].
    pub present: &'a [bool],
    /// The cells of a row.
    pub width: usize,
    /// The stencil.
    pub shapes: &'a [Shape],
}

/// Some rows of one [`Stencil`].
pub struct Rows {
    starts: Buffer<u32>,
    span: std::ops::Range<usize>,
    /// The cells, packs and reach that they were checked against.
    checked: [usize; 3],
}

/// A body of bonds.
pub struct Stencil<T> {
    pub(super) dims: usize,
    pub(super) cells: usize,
    pub(super) packs: usize,
    pub(super) shapes: Vec<Shape>,
    offsets: Buffer<u32>,
    values: Tensor<T>,
    intact: Buffer<u16>,
    pub(super) state: Tensor<T>,
}

impl Rows {
    pub(super) fn count(&self) -> usize {
        self.starts.len
    }

    /// From the first one's first cell to beyond the last one's last pack.
    pub fn span(&self) -> std::ops::Range<usize> {
        self.span.clone()
    }
}

impl<T: Real> Stencil<T> {
    /// Rows start at multiples of this many cells.
    pub fn lanes(device: &Device) -> usize {
        device.lanes::<T>()
    }

    /// Every two nodes that the stencil joins have an intact bond, which cannot break yet.
    pub fn new(device: &Device, &Layout { dims, present, width, shapes }: &Layout) -> Result<Self, Error> {
        let (lanes, cells) = (Self::lanes(device), present.len());
        assert!((2..=3).contains(&dims) && cells.is_multiple_of(lanes) && i32::try_from(cells).is_ok());
        assert!(shapes.chunks(2).all(|pair| pair.len() == 2 && pair[0].offset == -pair[1].offset));
        let mut stencil = Self {
            dims,
            cells,
            packs: width.div_ceil(lanes),
            shapes: shapes.into(),
            offsets: Buffer::from_slice(device, &Vec::from_iter(shapes.iter().map(|shape| shape.offset as u32))),
            values: Tensor::blank(device, 1, 0),
            intact: Buffer::from_slice(device, &vec![0; cells / lanes * shapes.len()]),
            state: device.filled(Plane::Stress as usize + dims * dims, cells, 0.0),
        };
        stencil.set_limits(&vec![f64::INFINITY; shapes.len()]);
        // For each cell, a bit for it and for each of the next fifteen.
        let mut ahead = vec![0_u16; cells + 1];
        (0..cells).rev().for_each(|cell| ahead[cell] = ahead[cell + 1] << 1 | u16::from(present[cell]));
        let mut counts = vec![0_u16; cells];
        stencil.intact.edit(|intact| {
            for (bits, cell) in intact.chunks_mut(shapes.len()).zip((0..).step_by(lanes)) {
                let (own, mut whole) = (ahead[cell] & (u16::MAX >> (16 - lanes)), 0);
                for (bits, shape) in bits.iter_mut().zip(shapes).filter(|_| own != 0) {
                    *bits =
                        own & cell.checked_add_signed(shape.offset).and_then(|other| ahead.get(other)).unwrap_or(&0);
                    if *bits == own {
                        whole += 1;
                    } else {
                        (0..lanes).for_each(|lane| counts[cell + lane] += *bits >> lane & 1);
                    }
                }
                (0..lanes).for_each(|lane| counts[cell + lane] += whole * (own >> lane & 1));
            }
        })?;
        for (plane, most) in [(Plane::Whole, u16::MAX), (Plane::Intact, u16::MAX), (Plane::Sound, 1)] {
            let fill = |values: &mut [T]| {
                values.iter_mut().zip(&counts).for_each(|(value, &count)| *value = T::of(count.min(most).into()))
            };
            stencil.edit(plane, fill)?;
        }
        Ok(stencil)
    }

    /// Where it is kept.
    pub fn device(&self) -> &Device {
        self.state.device()
    }

    /// Makes each bond of the stencil break beyond this stretch less one. Opposite bonds must have the same.
    pub fn set_limits(&mut self, strains: &[f64]) {
        assert_eq!(strains.len(), self.shapes.len(), "each bond of the stencil has a limit");
        let values = |(shape, strain): (&Shape, &f64)| -> [f64; SHAPE_VALUES] {
            let ([x, y, z], square) = (shape.rest, shape.rest.iter().map(|x| x * x).sum::<f64>());
            [x, y, z, square.sqrt(), shape.weight, shape.influence, (square * strain * (2.0 + strain)).recip()]
        };
        self.values = self.device().rounded(1, &Vec::from_iter(self.shapes.iter().zip(strains).flat_map(values)));
    }

    fn extent(&self) -> [usize; 3] {
        [self.cells, self.packs, self.shapes.iter().map(|shape| shape.offset.unsigned_abs()).max().unwrap_or(0)]
    }

    /// The rows that start at these cells, in rising order.
    ///
    /// # Panics
    /// If they overlap, or their bonds leave the cells.
    pub fn rows(&self, starts: &[usize]) -> Rows {
        let (checked @ [cells, packs, reach], lanes) = (self.extent(), Self::lanes(self.device()));
        let span = starts.first().map_or(0..0, |&first| first..starts[starts.len() - 1] + packs * lanes);
        assert!(starts.windows(2).all(|pair| pair[0] + packs * lanes <= pair[1]), "rows overlap");
        assert!(starts.iter().all(|start| start.is_multiple_of(lanes)), "a row starts within a pack");
        assert!(starts.is_empty() || span.start >= reach && span.end + reach <= cells, "a row's bonds leave the cells");
        Rows {
            starts: Buffer::from_slice(self.device(), &Vec::from_iter(starts.iter().map(|&start| start as u32))),
            span,
            checked,
        }
    }

    pub(super) fn starts(&self, rows: &Rows, fields: &[&Tensor<T>]) -> In<u32> {
        assert_eq!(rows.checked, self.extent(), "the rows are another body's");
        self.device().assert_same(&rows.starts.device);
        for field in fields {
            self.device().assert_same(field.device());
            assert_eq!(field.shape(), (self.dims, self.cells), "a field does not fit the body");
        }
        rows.starts.input()
    }

    pub(super) fn frame(&mut self, rows: &Rows, u: &Tensor<T>) -> Frame<T> {
        Frame {
            rows: self.starts(rows, &[u]),
            offsets: self.offsets.input(),
            shapes: self.values.input(),
            intact: self.intact.output(),
            state: self.state.output(),
            u: u.input(),
            cells: self.cells,
        }
    }

    /// A field of zeros.
    pub fn zeros(&self) -> Tensor<T> {
        self.device().filled(self.dims, self.cells, 0.0)
    }

    /// Cuts bonds from one end, each given as a cell and its number. Unless by a `crack`, the body never had them.
    pub fn cut(&mut self, bonds: &[(usize, usize)], crack: bool) -> Result<(), Error> {
        let (lanes, count, cells, mut cut) = (Self::lanes(self.device()), self.shapes.len(), self.cells, Vec::new());
        self.intact.edit(|intact| {
            for &(cell, bond) in bonds {
                let (bits, bit) = (&mut intact[cell / lanes * count..][..count][bond], 1 << (cell % lanes));
                cut.extend((*bits & bit != 0).then_some(cell));
                *bits &= !bit;
            }
        })?;
        self.state.edit(|state| {
            for plane in [Plane::Intact, Plane::Whole].into_iter().take(if crack { 1 } else { 2 }) {
                cut.iter().for_each(|cell| state[plane as usize * cells + cell] += -T::ONE);
            }
        })
    }

    /// Gives `visit` what is kept, and a way to ask whether a cell's bond is intact.
    pub fn inspect<R>(
        &self,
        visit: impl FnOnce(&dyn Fn(Plane, usize) -> f64, &dyn Fn(usize, usize) -> bool) -> R,
    ) -> Result<R, Error> {
        let (state, intact, lanes) = (self.state.read()?, self.intact.read()?, Self::lanes(self.device()));
        let is_intact =
            |cell: usize, bond: usize| intact[cell / lanes * self.shapes.len() + bond] >> (cell % lanes) & 1 == 1;
        Ok(visit(&|plane, cell| state[plane as usize * self.cells + cell].into(), &is_intact))
    }

    /// Changes a plane on the host.
    pub fn edit(&mut self, plane: Plane, change: impl FnOnce(&mut [T])) -> Result<(), Error> {
        let cells = self.cells;
        self.state.edit(|state| change(&mut state[plane as usize * cells..][..cells]))
    }

    /// Sets a plane to zero, on the device.
    pub fn clear(&mut self, plane: Plane) {
        let out = self.state.output().skip(plane as usize * self.cells);
        // SAFETY: the plane has so many elements.
        unsafe { self.device().each(1, self.cells, pno_kernels::elementwise::Fill { out, value: T::ZERO }) };
    }

    /// `velocity += kick · force`, and then `u += drift · velocity`.
    pub fn step(&self, rows: &Rows, [u, velocity]: [&mut Tensor<T>; 2], force: &Tensor<T>, [kick, drift]: [f64; 2]) {
        let kernel = Step {
            rows: self.starts(rows, &[u, velocity, force]),
            u: u.output(),
            velocity: velocity.output(),
            force: force.input(),
            planes: self.dims,
            cells: self.cells,
            kick: T::of(kick),
            drift: T::of(drift),
        };
        // SAFETY: the rows lie apart within the three fields, of which the two that are written are unique.
        unsafe { self.device().packed(rows.count(), self.packs, 20 * self.packs, kernel) };
    }

    fn reduce(&self, rows: &Rows, [x, y]: [In<T>; 2], planes: usize, takes_largest: bool) -> Result<Vec<f64>, Error> {
        let mut out = Tensor::blank(self.device(), 1, rows.count());
        let (cells, packs, takes_largest) = (self.cells, self.packs, takes_largest.into());
        let kernel =
            Reduce { rows: self.starts(rows, &[]), x, y, out: out.output(), planes, cells, packs, takes_largest };
        // SAFETY: both callers give views of so many planes, and `out` has a value for each row.
        unsafe { self.device().packed(rows.count(), 1, 2 * planes * packs, kernel) };
        out.to_f64()
    }

    /// For each row: the sum of the products of two fields' values, or the largest of them and zero.
    pub fn products(&self, rows: &Rows, x: &Tensor<T>, y: &Tensor<T>, takes_largest: bool) -> Result<Vec<f64>, Error> {
        self.starts(rows, &[x, y]);
        self.reduce(rows, [x.input(), y.input()], self.dims, takes_largest)
    }

    /// The same for a plane's values.
    pub fn totals(&self, rows: &Rows, plane: Plane, takes_largest: bool) -> Result<Vec<f64>, Error> {
        let state = self.state.input();
        self.reduce(rows, [state.skip(plane as usize * self.cells), state.skip(state.len)], 1, takes_largest)
    }
}
