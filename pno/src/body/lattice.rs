//! Recognising nodes that lie on a rectangular lattice, however their coordinates were rounded.

use super::Point;
use rustc_hash::FxHashSet;

pub struct Lattice {
    pub spacing: Point,
    /// Sites along each axis of the bounding box.
    pub counts: [i64; 3],
    /// Each node's site.
    pub sites: Vec<[i64; 3]>,
    /// The relative uncertainty that rounded coordinates leave in the spacing.
    pub slack: f64,
}

struct Axis {
    low: f64,
    spacing: f64,
    steps: f64,
    slack: f64,
}

/// The number with the fewest decimal digits within `tolerance` of `value`.
fn simplest(value: f64, tolerance: f64) -> f64 {
    let rounded = (0..16).filter_map(|digits| format!("{value:.digits$e}").parse::<f64>().ok());
    rounded.into_iter().find(|rounded| (rounded - value).abs() <= tolerance).unwrap_or(value)
}

fn axis(mut values: Vec<f64>) -> Option<Axis> {
    values.sort_unstable_by(f64::total_cmp);
    values.dedup();
    let (low, high) = (values[0], values[values.len() - 1]);
    let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let widest = gaps().fold(0.0, f64::max);
    let narrowest = gaps().filter(|&gap| gap > 1e-3 * widest).reduce(f64::min)?;
    let single: Vec<_> = gaps().filter(|&gap| (narrowest..1.5 * narrowest).contains(&gap)).collect();
    let steps = ((high - low) * single.len() as f64 / single.iter().sum::<f64>()).round();
    let spacing = (high - low) / steps;
    let off = values.iter().map(|x| (x - low - ((x - low) / spacing).round() * spacing).abs()).fold(0.0, f64::max);
    // Coordinates may have passed through f32, through f16 or through a table with few digits.
    let rounding = |epsilon: f64| 2.0 * epsilon * low.abs().max(high.abs());
    let half = values.iter().all(|&x| npyz::half::f16::from_f64(x).to_f64() == x);
    let allowed = rounding(if half { 1e-3 } else { f32::EPSILON.into() }).clamp(2e-4 * spacing, 0.05 * spacing);
    let doubt = (2.0 * off / steps).max(4.0 * f64::EPSILON * spacing);
    (off <= allowed && steps < 1e9).then(|| Axis {
        low,
        spacing: simplest(spacing, doubt),
        steps,
        slack: doubt / spacing,
    })
}

impl Lattice {
    pub fn find(points: &[Point], dims: usize) -> Option<Self> {
        let mut lattice = Self { spacing: [0.0; 3], counts: [1; 3], sites: vec![[0; 3]; points.len()], slack: 0.0 };
        for index in 0..dims {
            let Axis { low, spacing, steps, slack } = axis(points.iter().map(|x| x[index]).collect())?;
            (lattice.spacing[index], lattice.counts[index], lattice.slack) =
                (spacing, steps as i64 + 1, lattice.slack.max(slack));
            lattice
                .sites
                .iter_mut()
                .zip(points)
                .for_each(|(site, x)| site[index] = ((x[index] - low) / spacing).round() as i64);
        }
        // Scattered whole-pixel positions lie on a lattice too, but leave most of its sites empty.
        let occupied: FxHashSet<_> = lattice.sites.iter().collect();
        let dense_along = |axis: usize| {
            let next = |site: &[i64; 3]| std::array::from_fn::<_, 3, _>(|k| site[k] + i64::from(k == axis));
            lattice.sites.iter().filter(|site| occupied.contains(&next(site))).count() * 5 >= points.len() * 2
        };
        (0..dims).all(dense_along).then_some(lattice)
    }

    pub fn position(&self, site: [i64; 3]) -> Point {
        std::array::from_fn(|axis| site[axis] as f64 * self.spacing[axis])
    }

    /// Whether every site of the bounding box has a node, given that no two nodes coincide.
    pub fn is_full(&self) -> bool {
        self.counts.iter().map(|&count| count as f64).product::<f64>() == self.sites.len() as f64
    }
}
