//! A split's samples on a body, and the balance of forces in each.

mod balance;
mod items;
mod sample;
mod samples;
mod springs;

pub(crate) use balance::{Balance, Exact, Listener, SampleStiffness};
pub(crate) use sample::Sample;
pub(crate) use samples::Samples;
