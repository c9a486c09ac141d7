//! The places where a field was measured, and what a solution predicts there. Lengths are in horizons.

use crate::body::probes::Located;
use crate::body::scattered::pitch;
use crate::body::{Body, Boundary, Point, difference};
use crate::data::Split;
use crate::equilibrium::Samples;
use crate::error::{Result, require};
use crate::linear::sparse::Matrix;
use crate::linear::{add_to, plus};

/// Of more points than this, an evenly spread part is compared. Points so dense share most of their noise.
const MOST_POINTS: usize = 40_000;

pub struct Observed {
    pub places: Vec<Point>,
    /// For each place, its number among the split's measured points, and the corner that is nearest to it.
    pub sources: Vec<usize>,
    pub corners: Vec<usize>,
    /// For each sample, `[places, dims]`, with NaN where lost.
    pub values: Vec<Vec<f64>>,
    /// The standard deviation of their noise, or zero if it is not known.
    pub noise: f64,
    /// Present if the places are no nodes.
    pub subset: Option<Subset>,
}

/// The patch whose mean motion a point is.
#[derive(Clone, Copy)]
pub struct Subset {
    /// Zero if it is not known.
    pub width: f64,
    pub pitch: f64,
}

impl Subset {
    /// A mean over a square adds its second moment times half the Laplacian. Correlation with curved subsets adds less,
    /// so the factor is fitted. This gives the square's factor, and how far off that may be.
    pub fn blur(self) -> [f64; 2] {
        [self.width.powi(2) / 24.0, self.width.max(self.pitch).powi(2) / 24.0]
    }
}

/// What takes a field on the sites to the places.
pub struct Probes {
    pub located: Vec<Option<Located>>,
    pub value: Matrix,
    /// By differences across a subset. It has no rows if the places are nodes.
    pub laplacian: Matrix,
}

impl Observed {
    fn at_nodes(samples: &Samples) -> Self {
        let (body, dims) = (&samples.body, samples.body.dims);
        let corners = Vec::from_iter(0..body.inner_corners());
        let mut values = Vec::new();
        for sample in samples.items.iter() {
            let mut field = sample.field.clone();
            sample.gaps.iter().for_each(|&gap| field[body.unknown[gap] as usize] = f64::NAN);
            field.truncate(corners.len() * dims);
            values.push(field);
        }
        let sources = corners.iter().map(|&site| body.sites[site].anchor as usize).collect();
        Self { places: body.points()[..corners.len()].into(), sources, corners, values, noise: 0.0, subset: None }
    }

    fn at_points(split: &Split, samples: &Samples) -> Result<Self> {
        let (body, dims) = (&samples.body, split.dims);
        let origin = difference(split.points()[body.sites[0].anchor as usize], body.sites[0].position);
        let all: Vec<_> = split.places().iter().map(|&x| difference(x, origin).map(|x| x / body.horizon)).collect();
        let located = body.locate(&all).into_iter().enumerate();
        let mut inside: Vec<_> =
            located.filter_map(|(point, at)| Some((point, at.filter(|at| at.is_in_mesh())?))).collect();
        require!(
            inside.len() > dims,
            split.path,
            "only {} of its {} measured points lie in the mesh; give both in the same unit and axes",
            inside.len(),
            all.len()
        );
        // Multiples of the golden ratio never fall into step with a grid's rows.
        let fraction = MOST_POINTS as f64 / inside.len() as f64;
        inside.retain(|(point, _)| (*point as f64 * 0.618_033_988_749_895).fract() < fraction);
        let nearest_corner = |(_, at): &(usize, Located)| {
            let corner = (0..=dims).max_by(|&a, &b| at.at[a].total_cmp(&at.at[b])).unwrap_or(0);
            body.sites_of(at.cell)[corner] as usize
        };
        let sources: Vec<_> = inside.iter().map(|entry| entry.0).collect();
        let mut values = Vec::new();
        for (index, sample) in samples.items.iter().enumerate() {
            // A specimen's rigid part is a shift, the same at every site.
            let mut shift = vec![0.0; dims];
            sample.rigid.iter().for_each(|rigid| rigid.remove(body, &mut shift));
            let at = |&point: &usize| plus(&shift, body.horizon.recip(), &split.measured(index)[point * dims..]);
            values.push(sources.iter().flat_map(at).collect());
        }
        Ok(Self {
            places: sources.iter().map(|&point| all[point]).collect(),
            corners: inside.iter().map(nearest_corner).collect(),
            sources,
            values,
            noise: 0.0,
            subset: Some(Subset { width: 0.0, pitch: pitch(&all) }),
        })
    }

    pub fn new(split: &Split, samples: &Samples) -> Result<Self> {
        let mut observed = if split.has_points() { Self::at_points(split, samples)? } else { Self::at_nodes(samples) };
        let (noise, horizon) =
            ((samples.body.kind == Boundary::Grips).then(|| split.noise()).flatten(), samples.body.horizon);
        observed.noise = noise.map_or(0.0, |noise| noise.size / horizon);
        let width =
            split.measured.as_ref().and_then(|measured| measured.subset).or(noise.and_then(|noise| noise.subset));
        observed.subset.iter_mut().for_each(|subset| subset.width = width.unwrap_or(0.0) / horizon);
        Ok(observed)
    }

    /// The root mean square of a sample's components about their means.
    pub fn motion(&self, sample: usize) -> f64 {
        super::verdict::variation(self.values[sample].len() / self.places.len(), &self.values[sample])
    }

    pub fn probes(&self, body: &Body) -> Probes {
        let (mut value, mut laplacian) = (Matrix::new(body.sites.len()), Matrix::new(body.sites.len()));
        let Some(subset) = self.subset else {
            self.corners.iter().for_each(|&site| value.push_row(&mut vec![(site as u32, 1.0)]));
            return Probes { located: Vec::new(), value, laplacian };
        };
        let reach = (subset.width / 3.0).max(subset.pitch / 2.0);
        let mut places = Vec::new();
        for &place in &self.places {
            places.push(place);
            for (axis, side) in (0..body.dims).flat_map(|axis| [(axis, -reach), (axis, reach)]) {
                places.push(std::array::from_fn(|other| place[other] + if other == axis { side } else { 0.0 }));
            }
        }
        let (mut located, mut entries) = (Vec::new(), Vec::new());
        for cross in body.locate(&places).chunks(2 * body.dims + 1) {
            located.push(cross[0]);
            entries.extend(cross[0].iter().flat_map(|&centre| body.value_at(centre, 1.0)));
            value.push_row(&mut entries);
            if cross.iter().all(Option::is_some) {
                for (arm, &place) in cross.iter().flatten().enumerate() {
                    let weight = if arm == 0 { -2.0 * body.dims as f64 } else { 1.0 };
                    entries.extend(body.value_at(place, weight / (reach * reach)));
                }
            }
            laplacian.push_row(&mut entries);
        }
        Probes { located, value, laplacian }
    }

    /// The prediction less a sample's measurement. `blur` is the fitted factor on the Laplacian, in standard deviations.
    pub fn misfit(&self, probes: &Probes, blur: f64, sample: usize, field: &[f64]) -> Vec<f64> {
        let dims = field.len() / probes.value.width;
        let mut misfit = plus(&probes.value.times_vectors(dims, field), -1.0, &self.values[sample]);
        if let Some([usual, doubt]) = self.subset.map(Subset::blur) {
            add_to(&mut misfit, usual + doubt * blur, &probes.laplacian.times_vectors(dims, field));
        }
        misfit
    }

    /// The mean of `width` values for each place around each corner, within this many rounds of neighbours. NaN is left
    /// out, and a corner with nothing in reach has NaN.
    pub fn local_means(&self, body: &Body, width: usize, values: &[f64], rounds: usize) -> Vec<f64> {
        let corners = body.inner_corners();
        let mut sums = vec![[0.0; 2]; corners * width];
        for (at, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            add_to(&mut sums[self.corners[at / width] * width + at % width], 1.0, &[*value, 1.0]);
        }
        for _ in 0..rounds {
            let around = |at: usize| {
                let sites = body.neighbours().of(at / width).filter(|&other| other < corners).chain([at / width]);
                let mut total = [0.0; 2];
                sites.for_each(|site| add_to(&mut total, 1.0, &sums[site * width + at % width]));
                total
            };
            sums = (0..sums.len()).map(around).collect();
        }
        sums.iter().map(|[sum, count]| sum / count).collect()
    }
}
