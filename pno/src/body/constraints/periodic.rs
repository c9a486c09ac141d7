//! Periodic images, and the jump that a strained cell's displacement makes across each period.

use super::{Repeat, Role, Site, own_site};
use crate::body::{Body, Buckets, Domain, Nodes, Point, difference, grid_indices, norm, point};
use crate::error::{Error, Result, is_positive, require};
use crate::limits;
use nalgebra::{Matrix3, Vector3};

pub fn sites(domain: &Domain, nodes: &Nodes, horizon: f64, repeats: &mut Vec<Repeat>) -> Result<Vec<Site>> {
    let (dims, path, reach) = (nodes.dims, domain.path, 2.0 * horizon * nodes.tie());
    let period = domain.period.filter(|period| period.len() == dims && period.iter().all(|&x| is_positive(x)));
    let problem = || {
        format!(
            "the periodic boundary needs a positive period for each of {dims} axes; pass `period`, or set it in dataset.toml"
        )
    };
    let mut period = point(period.ok_or_else(|| Error::input(path, problem()))?);
    if let Some(lattice) = &nodes.lattice {
        // A period is often written with fewer digits than the coordinates.
        for (period, spacing) in period.iter_mut().zip(lattice.spacing).take(dims) {
            let whole = (*period / spacing).round() * spacing;
            *period = if (whole - *period).abs() < 1e-2 * spacing { whole } else { *period };
        }
    }
    let wrapped = |x: Point| -> Point {
        std::array::from_fn(|k| if k < dims && x[k] * nodes.tie() >= period[k] { x[k] - period[k] } else { x[k] })
    };
    let cells = Buckets::new(&nodes.points, dims, nodes.spacing);
    let mut sites = Vec::new();
    for (node, &x) in nodes.points.iter().enumerate() {
        if wrapped(x) == x {
            sites.push(own_site(nodes, node, true));
            continue;
        }
        let mut twin = None;
        cells.within(wrapped(x), 0.02 * nodes.spacing, |other, _| {
            twin = Some(other).filter(|&other| wrapped(nodes.points[other]) == nodes.points[other])
        });
        let problem = || {
            format!(
                "node {node} lies beyond the period {:?} but repeats no other node; correct the period",
                &period[..dims]
            )
        };
        let original = twin.ok_or_else(|| Error::input(path, problem()))? as u32;
        let periods = [0, 1, 2].map(|axis| i16::from(wrapped(x)[axis] != x[axis]));
        repeats.push(Repeat { node: node as u32, original, periods });
    }
    let extent: Point = std::array::from_fn(|axis| sites.iter().map(|site| site.position[axis]).fold(0.0, f64::max));
    let gap = (0..dims).any(|axis| period[axis] - extent[axis] > horizon * nodes.tie());
    require!(
        !gap,
        path,
        "the period {:?} leaves a gap wider than the horizon between copies; correct it",
        &period[..dims]
    );
    let copies = [0, 1, 2].map(|axis| if axis < dims { (reach / period[axis]).ceil() } else { 0.0 });
    let size = (0..dims).map(|axis| 1.0 + 2.0 * reach / period[axis]).product::<f64>() * sites.len() as f64;
    require!(
        size <= limits::NODES as f64,
        path,
        "a horizon of {horizon} spans too many periods; pass a smaller `horizon`, such as 3dx"
    );
    let originals = sites.len();
    for shift in grid_indices(copies.map(|copies| -copies as i64..copies as i64 + 1)).filter(|&shift| shift != [0; 3]) {
        for original in 0..originals {
            let position: Point =
                std::array::from_fn(|axis| sites[original].position[axis] + shift[axis] as f64 * period[axis]);
            if norm([0, 1, 2].map(|axis| position[axis] - position[axis].clamp(0.0, extent[axis]))) <= reach {
                sites.push(Site { position, periods: shift.map(|x| x as i16), role: Role::Added, ..sites[original] });
            }
        }
    }
    Ok(sites)
}

/// For each axis, how much more a point is displaced than the one a period before it.
pub type Jumps = [Point; 3];

pub fn offset(jumps: &Jumps, periods: [i16; 3], component: usize) -> f64 {
    (0..3).map(|axis| f64::from(periods[axis]) * jumps[axis][component]).sum()
}

fn at(body: &Body, u: &[f64], node: u32) -> Vector3<f64> {
    point(&u[node as usize * body.dims..][..body.dims]).into()
}

fn mean(vectors: &[Vector3<f64>]) -> Option<Vector3<f64>> {
    (!vectors.is_empty()).then(|| vectors.iter().sum::<Vector3<f64>>() / vectors.len() as f64)
}

fn one_period(axis: usize) -> [i16; 3] {
    [0, 1, 2].map(|other| i16::from(other == axis))
}

/// The jump that would make the field as smooth across the seam as beside it, if that is clearly not zero.
fn estimated(body: &Body, u: &[f64], axis: usize) -> Option<Vector3<f64>> {
    let mut crossing = Vec::new();
    let mut at_seam = vec![false; body.inner];
    for site in 0..body.inner {
        for other in body.neighbours().of(site).filter(|&other| body.sites[other].periods == one_period(axis)) {
            crossing.push([site, other]);
            at_seam[site] = true;
            at_seam[body.site_of[body.sites[other].anchor as usize] as usize] = true;
        }
    }
    let span = |[a, b]: [usize; 2]| Vector3::from(difference(body.sites[b].position, body.sites[a].position));
    let change = |[a, b]: [usize; 2]| at(body, u, body.sites[b].anchor) - at(body, u, body.sites[a].anchor);
    let beside = (0..body.inner).filter(|&site| at_seam[site]);
    let beside = beside.flat_map(|site| body.neighbours().of(site).map(move |other| [site, other]));
    let beside: Vec<_> = beside.filter(|pair| pair[1] < body.inner).collect();

    let mut moments = Matrix3::from_diagonal(&Vector3::from_fn(|axis, _| f64::from(axis >= body.dims)));
    let mut products = Matrix3::zeros();
    for &pair in &beside {
        moments += span(pair) * span(pair).transpose();
        products += change(pair) * span(pair).transpose();
    }
    let gradient = products * moments.try_inverse()?;
    let misfit = |&pair: &[usize; 2]| gradient * span(pair) - change(pair);
    let roughness = (beside.iter().map(|pair| misfit(pair).norm_squared()).sum::<f64>() / beside.len() as f64).sqrt();
    let jump = mean(&crossing.iter().map(misfit).collect::<Vec<_>>())?;
    (jump.norm() > 3.0 * roughness).then_some(jump)
}

/// The jumps of a field on the split's nodes: from the nodes that repeat others, or else from the field beside the seam.
///
/// Fails with a repeated node that contradicts the others.
pub fn jumps(body: &Body, u: &[f64]) -> Result<Jumps, Repeat> {
    let gap = |repeat: &Repeat| at(body, u, repeat.node) - at(body, u, repeat.original);
    let known: Vec<_> = body.repeats.iter().filter(|repeat| gap(repeat).norm().is_finite()).collect();
    let mut jumps = [[0.0; 3]; 3];
    for (axis, jump) in jumps.iter_mut().enumerate().take(body.dims) {
        let along = known.iter().filter(|repeat| repeat.periods == one_period(axis));
        let gaps: Vec<_> = along.map(|repeat| gap(repeat)).collect();
        *jump = mean(&gaps).or_else(|| estimated(body, u, axis)).unwrap_or_default().into();
    }
    // A seam may be as rough as a small part of the step from one node to the next, or as a table's rounding.
    let mut steps = Vec::new();
    for site in 0..body.inner {
        let own = at(body, u, body.sites[site].anchor);
        let others = body.neighbours().of(site).filter(|&other| other < body.inner);
        steps
            .extend(others.map(|other| (at(body, u, body.sites[other].anchor) - own).norm()).filter(|x| x.is_finite()));
    }
    let typical_step = norm(&steps) / (steps.len().max(1) as f64).sqrt();
    let allowed = 0.2 * typical_step + 1e-6 * crate::linear::largest(u);
    let stray = known.into_iter().find(|repeat| {
        (gap(repeat) - Vector3::from_fn(|component, _| offset(&jumps, repeat.periods, component))).norm() > allowed
    });
    stray.map_or(Ok(jumps), |repeat| Err(*repeat))
}
