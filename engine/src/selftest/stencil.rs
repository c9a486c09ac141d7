//! A step of a small body of bonds, under each kind of law, in which some bonds break.

use crate::check::scattered;
use crate::device::Device;
use crate::error::Error;
use crate::ops::energy::Loaded;
use crate::real::Real;
use crate::stencil::{Border, Layout, Shape, Stencil, StencilLaw};
use crate::tape::Tape;
use pno_kernels::energy::{self, Point, Value};
use pno_kernels::stencil::Plane;

/// The nodes along each axis, and the cells of a row, which are whole packs on any device.
const SIDE: usize = 3;
const PITCH: usize = 16;
const STRIDES: [usize; 3] = [1, PITCH, (SIDE + 2) * PITCH];

pub const LAWS: [&str; 3] = ["linear", "energy", "table"];

fn law<T: Real>(device: &Device, dims: usize, name: &str) -> StencilLaw<T> {
    match name {
        "linear" => StencilLaw::Linear([0.7, 2.0]),
        "energy" => {
            let program = Point::program_of(dims * dims + 1, |inputs| {
                let squares: Value = inputs.iter().map(|input| input.square()).sum();
                let density = squares + inputs[dims * dims];
                [energy::gradient(density, inputs), vec![density]].concat()
            });
            StencilLaw::Energy(Loaded::new(device, &program))
        }
        _ => StencilLaw::Table {
            law: Box::new(|dilatation, strain| Tape::off().combine(0.3, dilatation, 1.0, strain)),
            scale: 2.0,
            unit: 0.5,
        },
    }
}

/// The forces, the field after a step and a copy of one row to another, and each row's energy and intact bonds.
pub fn step<T: Real>(device: &Device, dims: usize, name: &str) -> Result<Vec<Vec<f64>>, Error> {
    let layers = if dims == 3 { 1..=SIDE } else { 1..=1 };
    let starts = Vec::from_iter(layers.flat_map(|z| (1..=SIDE).map(move |y| z * STRIDES[2] + y * STRIDES[1])));
    let cells = (SIDE + 3) * STRIDES[2];
    let present =
        Vec::from_iter((0..cells).map(|cell| cell % PITCH < SIDE && starts.contains(&(cell / PITCH * PITCH))));
    let shapes = Vec::from_iter((0..2 * dims).map(|bond| {
        let (axis, sign) = (bond / 2, [1, -1][bond % 2]);
        let rest = [0, 1, 2].map(|other| if other == axis { sign as f64 } else { 0.0 });
        Shape { offset: sign * STRIDES[axis] as isize, rest, weight: 0.5, influence: 0.25 }
    }));
    let mut stencil = Stencil::<T>::new(device, &Layout { dims, present: &present, width: SIDE, shapes: &shapes })?;
    stencil.set_limits(&vec![0.06; shapes.len()]);
    let (rows, law) = (stencil.rows(&starts), law::<T>(device, dims, name));
    let mut u = device.rounded(dims, &Vec::from_iter(scattered(dims * cells, 7).iter().map(|x| 0.05 * x)));

    let (mut pass, mut forces, mut velocity) = (stencil.begin(&law, true, true), stencil.zeros(), stencil.zeros());
    stencil.strain(&law, &mut pass, &rows, &u);
    stencil.respond(&law, &mut pass, &rows, &u, true);
    stencil.pull(&law, &pass, &rows, (&u, &mut forces), [1.0, 3.0]);
    stencil.step(&rows, [&mut u, &mut velocity], &forces, [0.5, 0.25]);
    let mut bytes = Vec::new();
    Border::new(device, &starts[..1], SIDE, cells).pack(&u, 0, &mut bytes)?;
    Border::new(device, &starts[1..2], SIDE, cells).unpack(&mut u, 0, &bytes);
    let [energies, intact] = [Plane::Energy, Plane::Intact].map(|plane| stencil.totals(&rows, plane, false));
    Ok(vec![forces.to_f64()?, u.to_f64()?, energies?, intact?])
}
