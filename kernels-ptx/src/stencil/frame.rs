//! A grid's nodes and bonds, as kernels see them.

use super::pack::{Matrix, Pack, dot};
use crate::{Float, In, Out};

/// What is kept for each cell. Energies are per volume.
#[derive(Clone, Copy)]
pub enum Plane {
    /// One, until breaking bonds leave the node inside out, after which its own energy is left out.
    Sound,
    Energy,
    /// The energy's change in the last step in which no bond of the node broke.
    Rate,
    /// The energy that breaking bonds have taken.
    Lost,
    /// The energy of contact with nodes across a crack.
    Contact,
    /// The largest `|ξ + η|² - |ξ|²` of a bond, over that at which it breaks.
    Peril,
    /// How many bonds its node had before any crack. It is zero where there is no node.
    Whole,
    /// How many are intact. This plane and the later ones are all that change and that other nodes read.
    Intact,
    /// The dilatation, or for an energy the stiffness against motion that is not affine.
    Scalar,
    /// The first entry of `Q`, which is stored row by row.
    Stress,
}

/// For each bond of the stencil: `ξ`, `|ξ|`, its weight `w` in the gradient, its influence, and one over its limit.
pub const SHAPE_VALUES: usize = 7;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Frame<T> {
    /// Each row's first cell.
    pub rows: In<u32>,
    /// How many cells away each bond ends, as an `i32`. Bonds `2k` and `2k + 1` are opposite.
    pub offsets: In<u32>,
    pub shapes: In<T>,
    /// For each pack of cells and each bond, the lanes in which that is intact.
    pub intact: Out<u16>,
    /// `[planes, cells]`.
    pub state: Out<T>,
    /// `[dims, cells]`.
    pub u: In<T>,
    pub cells: usize,
}

/// One bond of each node of a pack.
pub struct Bond<P, const D: usize> {
    /// The cell at the first lane's far end.
    pub other: usize,
    pub intact: u32,
    pub rest: [P; D],
    pub length: P,
    pub weight: P,
    pub influence: P,
}

/// A bond whose ends have moved apart by `η`.
pub struct Deformed<P, const D: usize> {
    /// `ξ + η`.
    pub vector: [P; D],
    /// `|ξ + η|² - |ξ|²`, formed as `(2ξ + η)·η` so that small strains survive rounding.
    pub growth: P,
    pub length: P,
    pub extension: P,
}

impl<P: Copy, const D: usize> Bond<P, D> {
    #[inline(always)]
    pub unsafe fn deformed<T>(&self, moved: [P; D]) -> Deformed<P, D>
    where
        P: Pack<T>,
    {
        let (mut vector, mut sum) = (moved, moved);
        for axis in 0..D {
            vector[axis] = self.rest[axis] + moved[axis];
            sum[axis] = self.rest[axis] + vector[axis];
        }
        let (growth, length) = (dot(sum, moved), dot(vector, vector).root());
        Deformed { vector, growth, length, extension: growth / (length + self.length) }
    }
}

impl<T: Float> Frame<T> {
    #[inline(always)]
    pub unsafe fn cell<P: Pack<T>>(&self, row: usize, pack: usize) -> usize {
        self.rows.index(row) + pack * P::COUNT
    }

    #[inline(always)]
    pub fn bonds(&self) -> usize {
        self.offsets.len
    }

    #[inline(always)]
    pub fn bits_at<P: Pack<T>>(&self, cell: usize, bond: usize) -> usize {
        cell / P::COUNT * self.bonds() + bond
    }

    #[inline(always)]
    pub unsafe fn bond<P: Pack<T>, const D: usize>(&self, cell: usize, bond: usize) -> Bond<P, D> {
        let shape = self.shapes.skip(bond * SHAPE_VALUES);
        let length = P::all(shape.get(3));
        let mut rest = [length; D];
        for axis in 0..D {
            rest[axis] = P::all(shape.get(axis));
        }
        Bond {
            other: (cell as u32).wrapping_add(self.offsets.get(bond)) as usize,
            intact: self.intact.get(self.bits_at::<P>(cell, bond)).into(),
            rest,
            length,
            weight: P::all(shape.get(4)),
            influence: P::all(shape.get(5)),
        }
    }

    #[inline(always)]
    pub unsafe fn displacement<P: Pack<T>, const D: usize>(&self, cell: usize) -> [P; D] {
        let mut u = [P::all(T::ZERO); D];
        for axis in 0..D {
            u[axis] = P::load(self.u, axis * self.cells + cell);
        }
        u
    }

    /// `η`, given the displacement at the near end.
    #[inline(always)]
    pub unsafe fn moved<P: Pack<T>, const D: usize>(&self, bond: &Bond<P, D>, own: [P; D]) -> [P; D] {
        let mut moved = self.displacement::<P, D>(bond.other);
        for axis in 0..D {
            moved[axis] = moved[axis] - own[axis];
        }
        moved
    }

    #[inline(always)]
    pub unsafe fn get<P: Pack<T>>(&self, plane: Plane, cell: usize) -> P {
        P::load(
            In { address: self.state.address.cast_const(), len: self.state.len },
            plane as usize * self.cells + cell,
        )
    }

    #[inline(always)]
    pub unsafe fn set<P: Pack<T>>(&self, plane: Plane, cell: usize, value: P) {
        value.store(self.state, plane as usize * self.cells + cell);
    }

    #[inline(always)]
    pub unsafe fn stress<P: Pack<T>, const D: usize>(&self, cell: usize) -> Matrix<P, D> {
        let mut stress = [[P::all(T::ZERO); D]; D];
        for i in 0..D {
            for j in 0..D {
                stress[i][j] = self.get(Plane::Stress, (i * D + j) * self.cells + cell);
            }
        }
        stress
    }

    #[inline(always)]
    pub unsafe fn set_stress<P: Pack<T>, const D: usize>(&self, cell: usize, stress: &Matrix<P, D>) {
        for i in 0..D {
            for j in 0..D {
                self.set(Plane::Stress, (i * D + j) * self.cells + cell, stress[i][j]);
            }
        }
    }

    /// The lanes that have a node.
    #[inline(always)]
    pub unsafe fn present<P: Pack<T>>(&self, cell: usize) -> u32 {
        self.get::<P>(Plane::Whole, cell).positive()
    }

    /// The lanes whose node has lost a bond to a crack.
    #[inline(always)]
    pub unsafe fn cracked<P: Pack<T>>(&self, cell: usize) -> u32 {
        (self.get::<P>(Plane::Whole, cell) - self.get(Plane::Intact, cell)).positive()
    }

    /// The lanes in which a bond is missing because the body ends, and not because of a crack.
    #[inline(always)]
    pub unsafe fn beyond<P: Pack<T>, const D: usize>(&self, cell: usize, bond: &Bond<P, D>) -> u32 {
        self.present::<P>(cell) & !bond.intact & !(self.cracked::<P>(cell) & self.present::<P>(bond.other))
    }

    /// With `accounts`, a node whose bond has just broken loses what its energy falls short of its last step's trend.
    #[inline(always)]
    pub unsafe fn set_energy<P: Pack<T>>(&self, cell: usize, energy: P, accounts: bool) {
        if accounts {
            let broke = (self.get::<P>(Plane::Peril, cell) - P::all(T::ONE)).positive();
            let (change, rate) = (energy - self.get(Plane::Energy, cell), self.get::<P>(Plane::Rate, cell));
            self.set(Plane::Lost, cell, self.get::<P>(Plane::Lost, cell) + (rate - change).only(broke));
            self.set(Plane::Rate, cell, rate.or(broke, change));
        }
        self.set(Plane::Energy, cell, energy);
    }
}
