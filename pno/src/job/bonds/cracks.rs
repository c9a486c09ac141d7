//! The cracks that a body starts with.

use crate::body::fill::{Fill, bounds};
use crate::body::{Point, difference, dot};
use crate::discretisation::stencil::OnStencil;
use crate::error::Result;
use nalgebra::Vector3;
use pno_engine::Real;

/// A node that lies on a crack counts as this many steps beside it, in a direction that no grid has.
const NUDGE: Point = [1.3e-6, 1.7e-6, 1.1e-6];

/// A flat polygon. In two dimensions it is a segment that is drawn out along z.
pub struct Crack {
    corners: Vec<Point>,
    pub normal: Point,
}

impl Crack {
    /// A line's segments, or one polygon. Nothing if one has no extent, or the polygon is not flat.
    pub fn all(fill: &Fill, corners: &[Point]) -> Option<Vec<Self>> {
        let drawn_out = |ends: &[Point]| {
            [(0, -1.0), (1, -1.0), (1, 1.0), (0, 1.0)]
                .map(|(end, z)| [ends[end][0], ends[end][1], z * fill.least_step()])
                .to_vec()
        };
        let polygons =
            if fill.dims == 2 { corners.windows(2).map(drawn_out).collect() } else { vec![corners.to_vec()] };
        let flat = |corners: Vec<Point>| {
            let from_first =
                Vec::from_iter(corners.iter().map(|&corner| Vector3::from(difference(corner, corners[0]))));
            let normal =
                from_first.windows(2).map(|pair| pair[0].cross(&pair[1])).sum::<Vector3<f64>>().try_normalize(0.0)?;
            from_first
                .iter()
                .all(|corner| corner.dot(&normal).abs() < 0.1 * fill.least_step())
                .then_some(Self { corners, normal: normal.into() })
        };
        polygons.into_iter().map(flat).collect()
    }

    /// The axis that it faces most.
    pub fn axis(&self) -> usize {
        (0..3).max_by(|&a, &b| self.normal[a].abs().total_cmp(&self.normal[b].abs())).unwrap_or(0)
    }

    /// Whether the straight way between two nodes passes through it.
    pub fn separates(&self, fill: &Fill, nodes: [[i64; 3]; 2]) -> bool {
        let ([from, to], beside) = (nodes.map(|node| fill.centre(node)), dot(self.normal, NUDGE) * fill.least_step());
        let [before, after] = [from, to].map(|end| dot(self.normal, difference(end, self.corners[0])));
        if (before + beside > 0.0) == (after + beside > 0.0) {
            return false;
        }
        // A way through the very tip is cut from whichever side it comes, so that a symmetric body stays so.
        let meeting = [0, 1, 2].map(|axis| {
            let middle = self.corners.iter().map(|corner| corner[axis]).sum::<f64>() / self.corners.len() as f64;
            let meeting = from[axis] + before / (before - after) * (to[axis] - from[axis]);
            meeting + 1e-9 * (middle - meeting)
        });
        // A ray from within a polygon crosses its edges an odd number of times.
        let (x, y, mut is_within) = ((self.axis() + 1) % 3, (self.axis() + 2) % 3, false);
        for (a, b) in self.corners.iter().zip(self.corners.iter().cycle().skip(1)) {
            let straddles = (a[y] > meeting[y]) != (b[y] > meeting[y]);
            is_within ^= straddles && meeting[x] < a[x] + (meeting[y] - a[y]) / (b[y] - a[y]) * (b[x] - a[x]);
        }
        is_within
    }

    pub fn cut<T: Real>(&self, body: &mut OnStencil<T>) -> Result<()> {
        let (fill, [low, high]) = (body.fill.clone(), bounds(self.corners.iter().copied()));
        let reach = fill.step.map(|step| step * (body.family.reach() + 1) as f64);
        let around = fill.nodes_between([difference(low, reach), difference(high, reach.map(|x| -x))]);
        body.cut_where(around, true, |node, steps| {
            self.separates(&fill, [node, [0, 1, 2].map(|axis| node[axis] + steps[axis])])
        })
    }
}
