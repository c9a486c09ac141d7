//! The edges of a convex region of the plane.

/// Regions are cut off this far from the origin. A point beyond is still right, but is found afresh every time.
pub const REACH: f64 = 1024.0;
/// The most edges that a region may have.
pub const EDGES: usize = 16;
/// Cutting makes polygons that have more corners than the last one.
const ROOM: usize = 2 * EDGES;

/// The sides of the square in which regions lie: each has `a x + b y + c > 0` inside.
pub const WALLS: [[f64; 3]; 4] = [[0.0, 1.0, REACH], [-1.0, 0.0, REACH], [0.0, -1.0, REACH], [1.0, 0.0, REACH]];

#[derive(Clone, Copy)]
pub enum Edge {
    Wall(u8),
    Neuron(u8),
}

/// A convex polygon. Each corner comes with the edge that leaves it.
pub struct Outline {
    x: [f64; ROOM],
    y: [f64; ROOM],
    edges: [Edge; ROOM],
    count: usize,
}

impl Outline {
    #[inline(always)]
    pub fn square() -> Self {
        let mut square = Self { x: [0.0; ROOM], y: [0.0; ROOM], edges: [Edge::Wall(0); ROOM], count: 0 };
        for (wall, [x, y]) in (0..).zip([[-REACH, -REACH], [REACH, -REACH], [REACH, REACH], [-REACH, REACH]]) {
            square.push(x, y, Edge::Wall(wall));
        }
        square
    }

    /// Nothing if the polygon is empty, or has too many.
    #[inline(always)]
    pub fn edges(&self) -> Option<&[Edge]> {
        (3..=EDGES).contains(&self.count).then(|| &self.edges[..self.count])
    }

    #[inline(always)]
    fn push(&mut self, x: f64, y: f64, edge: Edge) {
        (self.x[self.count], self.y[self.count], self.edges[self.count]) = (x, y, edge);
        self.count += 1;
    }

    /// Keeps the part in which `a x + b y + c` is not negative.
    #[inline(always)]
    pub fn cut(&mut self, [a, b, c]: [f64; 3], edge: Edge) {
        let mut outside = false;
        for corner in 0..self.count {
            outside |= a * self.x[corner] + b * self.y[corner] + c < 0.0;
        }
        if outside {
            self.cut_corners([a, b, c], edge);
        }
    }

    fn cut_corners(&mut self, [a, b, c]: [f64; 3], edge: Edge) {
        let Self { x, y, edges, count } = *self;
        let height = |corner: usize| a * x[corner] + b * y[corner] + c;
        self.count = 0;
        for from in 0..count {
            if self.count + 2 > ROOM {
                self.count = 0;
                return;
            }
            let to = if from + 1 == count { 0 } else { from + 1 };
            let (here, there) = (height(from), height(to));
            if here >= 0.0 {
                self.push(x[from], y[from], edges[from]);
            }
            if (here >= 0.0) != (there >= 0.0) {
                let along = here / (here - there);
                let leaving = if here >= 0.0 { edge } else { edges[from] };
                self.push(x[from] + along * (x[to] - x[from]), y[from] + along * (y[to] - y[from]), leaving);
            }
        }
    }
}
