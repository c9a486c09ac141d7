//! The search on a misfit that is exactly affine in the energy: that of known stresses.

use super::frozen::{Frozen, Units};
use super::{dictionary, first_law, refine, subsets};
use crate::error::Result;
use crate::experiment::{Evidence, Fit, Law, Linearised};
use crate::law::energy::{Energy, Fibre, Measure, Response, Summands, Unit};
use crate::linear::{add_to, products, scaled};
use nalgebra::DMatrix;

const NOISE: f64 = 3e-3;

struct Stresses {
    gradients: Vec<f64>,
    measured: Vec<f64>,
    evidence: Evidence,
}

impl Linearised for Stresses {
    fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    fn products(&self, laws: &[Summands]) -> Result<DMatrix<f64>> {
        let mut columns: Vec<_> = laws.iter().flat_map(|law| law.stresses_of(&self.gradients)).collect();
        add_to(&mut columns, -1.0, &self.measured);
        let columns = scaled(NOISE.recip(), &columns);
        Ok(products(self.measured.len(), &columns, &columns))
    }

    fn misfit_of(&self, _: &Fit) -> f64 {
        unreachable!("choosing units solves nothing")
    }

    fn follow(&self, _: &Law, _: f64) -> Result<Fit> {
        unreachable!("choosing units solves nothing")
    }
}

/// The best law after three rounds of proposing and refining.
fn found(truth: &Energy) -> Energy {
    let gradients: Vec<_> = (0..400).map(|at| 0.3 * f64::from(at * at).sin()).collect();
    let noise = (0..400).map(|at| 1.4 * NOISE * f64::from(3 * at * at + 1).cos());
    let measured = truth
        .summands(1.0)
        .stresses_of(&gradients)
        .into_iter()
        .zip(noise)
        .map(|(true_value, noise)| true_value + noise);
    let misfit = Box::new(Stresses { measured: measured.collect(), gradients, evidence: Evidence::new(400.0, 1.0) });
    let (frozen, mut law) = (Frozen { misfit, units: Units { dims: 2, stress: 1.0, is_shared: false } }, first_law(2));
    for _ in 0..3 {
        let proposals = subsets::best(&frozen, &dictionary::around(&law, false, None), law.units.len()).unwrap();
        law = refine::all(&frozen, proposals)
            .unwrap()
            .into_iter()
            .min_by(|a, b| a.score.total_cmp(&b.score))
            .unwrap()
            .law;
    }
    law
}

#[test]
fn an_ogden_sheet_gets_its_one_unit_with_its_exponent_and_no_fibres() {
    let truth = Energy { dims: 2, units: vec![Unit::new(Measure::SheetStretches, Response::Linear, 0.3, &[1.3])] };
    let law = found(&truth);
    assert_eq!(law.structure(), truth.structure());
    assert!((law.units[0].weight / 0.3 - 1.0).abs() < 5e-3 && (law.units[0].shape[0] - 1.3).abs() < 2e-2, "{law:?}");
}

#[test]
fn a_fibre_is_found_between_the_directions_that_are_tried() {
    let fibre = Measure::Fibre(Fibre { isochoric: false, tension_only: true, paired: false, dispersed: false });
    let mut truth = first_law(2);
    truth.units.push(Unit::new(fibre, Response::Square, 0.8, &[0.4]));
    let law = found(&truth);
    assert_eq!(law.structure(), truth.structure());
    assert!((law.fibres()[0][1].abs() - 0.4_f64.sin()).abs() < 5e-3, "{law:?}");
}
