//! The entry points for a body of bonds. Each kernel reads what the last one wrote anywhere, so none could share a launch.

use super::thread::{block, thread};
use crate::gpu::{BLOCK, OnRows};
use crate::stencil::{
    Break, CopyRows, EnergyStress, Force, Gradients, Linear, Packed, Reduce, Step, TableStrains, TableStress,
};

#[inline(always)]
unsafe fn run<K: Packed<f32>>(on: &OnRows<K>) {
    let index = (block()[0] * BLOCK + thread()) as u32;
    if index < on.total {
        let row = index.checked_div(on.per_row).unwrap_unchecked();
        on.kernel.run::<f32>(row as usize, (index - row * on.per_row) as usize);
    }
}

macro_rules! entries {
    ($($name:ident: $type:ty,)*) => {$(
        entry! {
            fn $name(on: OnRows<$type>) {
                run(&on);
            }
        }
    )*};
}

entries! {
    break_2d: Break<f32, 2>,
    break_3d: Break<f32, 3>,
    energy_stress_2d: EnergyStress<f32, 2>,
    energy_stress_3d: EnergyStress<f32, 3>,
    force_2d: Force<f32, 2>,
    force_3d: Force<f32, 3>,
    gradients_2d: Gradients<f32, 2>,
    gradients_3d: Gradients<f32, 3>,
    linear_2d: Linear<f32, 2>,
    linear_3d: Linear<f32, 3>,
    table_strains_2d: TableStrains<f32, 2>,
    table_strains_3d: TableStrains<f32, 3>,
    table_stress_2d: TableStress<f32, 2>,
    table_stress_3d: TableStress<f32, 3>,
    copy_rows: CopyRows<f32>,
    reduce: Reduce<f32>,
    step: Step<f32>,
}
