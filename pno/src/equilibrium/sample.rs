//! One sample on the host, in the body's order and the model's units.

use super::springs::Springs;
use crate::body::constraints::periodic::Jumps;
use crate::body::rigid::Rigid;
use crate::body::{Body, Boundary, norm};
use crate::data::Split;
use crate::error::Result;
use crate::linear::{add_to, largest, plus};

#[derive(Clone, Default, serde::Deserialize, serde::Serialize)]
pub(crate) struct Sample {
    /// On all sites, less any large rigid motion. Without an answer, the unknown components are zero.
    pub field: Vec<f64>,
    pub rigid: Option<Rigid>,
    pub jumps: Jumps,
    /// On the inner sites.
    pub load: Vec<f64>,
    /// NaN where nothing was recorded.
    pub grip_forces: Vec<f64>,
    /// The places in the body's list of unknowns that were not measured. `field` bridges them smoothly.
    pub gaps: Vec<usize>,
    /// The norms of the unknown components' displacements, which is zero without an answer, and of their loads.
    pub u_norm: f64,
    pub load_norm: f64,
    /// In training, its last solution, if the next solve is to start from that. It is empty if there is none.
    pub previous: Vec<f64>,
}

/// The affine field that best fits the known components, bent smoothly to meet them, on the components `sought`.
///
/// Only the misfit is relaxed, as springs near an edge would bend even an affine field.
pub(super) fn bridge<'a>(
    body: &Body,
    field: &[f64],
    known: &[usize],
    sought: &[u32],
    membrane: impl FnOnce() -> Option<&'a Springs>,
) -> Vec<f64> {
    let affine = body.affine_fit(field, known);
    let misfit = plus(field, -1.0, &affine);
    let mut values: Vec<_> = sought.iter().map(|&at| affine[at as usize]).collect();
    if known.iter().any(|&at| misfit[at] != 0.0)
        && let Some(membrane) = membrane()
    {
        add_to(&mut values, 1.0, &membrane.relax(body, sought, &misfit));
    }
    values
}

impl Sample {
    /// A field of the split, without loads.
    pub fn of_field(split: &Split, body: &Body, u: &[f64]) -> Result<Self> {
        let (mut field, jumps) = split.on_sites(body, u)?;
        let values = body.unknowns_of(&field);
        let mut gaps: Vec<_> = (0..values.len()).filter(|&at| values[at].is_nan()).collect();
        let has_answer = largest(&values) > 0.0 && (gaps.is_empty() || body.kind == Boundary::Grips);
        if !has_answer {
            let mut edge = u.to_vec();
            for &at in &body.unknown[..body.corner_unknowns()] {
                edge[body.sites[at as usize / body.dims].anchor as usize * body.dims + at as usize % body.dims] = 0.0;
            }
            (field, gaps) = (body.displacement(&edge, &jumps), Vec::new());
        } else if field.iter().any(|x| x.is_nan()) {
            let sought: Vec<_> = (0..field.len() as u32).filter(|&at| field[at as usize].is_nan()).collect();
            let known: Vec<_> = (0..field.len()).filter(|&at| !field[at].is_nan()).collect();
            let membrane = Springs::membrane(body, &sought);
            let bridged = bridge(body, &field, &known, &sought, || membrane.as_ref());
            sought.iter().zip(bridged).for_each(|(&at, value)| field[at as usize] = value);
        }
        gaps.extend(body.corner_unknowns()..body.unknown.len());
        let whole = norm(body.unknowns_of(&field));
        let rigid = Rigid::dominant_in(body, &field);
        rigid.iter().for_each(|rigid| rigid.remove(body, &mut field));
        let u_norm = Some(norm(body.unknowns_of(&field))).filter(|&left| left > 1e-12 * whole).unwrap_or(whole);
        let u_norm = if has_answer { u_norm } else { 0.0 };
        let load = vec![0.0; body.inner * body.dims];
        Ok(Self { field, rigid, jumps, load, gaps, u_norm, ..Self::default() })
    }

    /// `x - u` on the unknown components; zero where `u` was not measured.
    pub fn misfit(&self, body: &Body, x: &[f64]) -> Vec<f64> {
        let mut misfit = plus(x, -1.0, &body.unknowns_of(&self.field));
        self.gaps.iter().for_each(|&at| misfit[at] = 0.0);
        misfit
    }
}
