//! What a law makes of a displacement field.

use super::{Problem, Solution};
use crate::body::mesh::Mesh;
use crate::body::point;
use crate::body::rigid::Rigid;
use crate::data::Split;
use crate::equilibrium::{Exact, Sample};
use crate::error::{Error, Result, require};
use crate::formats::vtu;
use crate::linear::add_to;
use pno_engine::Real;

/// Fields in the split's node order and units. They are zero on nodes that are not free.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Response {
    /// `-G[u]`, the body force that the field balances: `[nodes, dims]`.
    pub force: Vec<f64>,
    /// `θ`, which is the mean stretch of a node's bonds: `[nodes]`.
    pub dilatation: Vec<f64>,
    /// The Cauchy stress of the node's own force state: `[nodes, 3, 3]`.
    pub stress: Vec<f64>,
}

impl<T: Real> Problem<T> {
    /// The response to `u`, which is `[nodes, dims]`.
    ///
    /// # Errors
    /// If `u` does not fit the split, or has no finite forces.
    pub fn response(&self, u: &[f64]) -> Result<Response> {
        let (field, rigid) = self.on_sites(u)?;
        self.response_on_sites(&field, rigid)
    }

    /// [`Response::force`] alone, in half the time and memory.
    ///
    /// # Errors
    /// As for [`Self::response`].
    pub fn body_force(&self, u: &[f64]) -> Result<Vec<f64>> {
        let (field, rigid) = self.on_sites(u)?;
        Ok(self.force_on_nodes(&field, rigid)?.0)
    }

    fn on_sites(&self, u: &[f64]) -> Result<(Vec<f64>, Option<Rigid>)> {
        let (body, path) = (&self.samples.body, &self.split.path);
        require!(
            u.len() == self.split.coords.len(),
            path,
            "a field has {} values; give one per node and axis",
            u.len()
        );
        require!(
            u.iter().all(|x| x.is_finite()) || body.kind == crate::body::Boundary::Grips && self.has_answers(),
            path,
            "u.npy has NaN, so it has no forces; to find unknown displacements, use pno solve"
        );
        let mut sample = Sample::of_field(&self.split, body, u)?;
        if sample.u_norm == 0.0 {
            (sample.field, sample.rigid) = (self.split.on_sites(body, u)?.0, None);
        }
        Ok((sample.field, sample.rigid))
    }

    /// With the forces in `f64`, if rounding called for them.
    fn force_on_nodes(&self, field: &[f64], rigid: Option<Rigid>) -> Result<(Vec<f64>, Option<&Exact>)> {
        let (body, path) = (&self.samples.body, &self.split.path);
        let (mut force, exact) = self.force(field)?;
        require!(
            force.iter().all(|x| x.is_finite()),
            path,
            "the forces are not finite, as when two nodes are moved onto each other; check u.npy and its units"
        );
        force
            .chunks_mut(body.dims)
            .zip(body.shares())
            .for_each(|(force, share)| force.iter_mut().for_each(|x| *x /= share));
        rigid.iter().for_each(|rigid| rigid.turn(body.dims, &mut force, false));
        let mut on_nodes = vec![0.0; body.dims * self.split.nodes()];
        body.spread(&force, -self.samples.force_unit, &mut on_nodes);
        Ok((on_nodes, exact))
    }

    fn response_on_sites(&self, field: &[f64], rigid: Option<Rigid>) -> Result<Response> {
        let (body, nodes, (force, exact)) =
            (&self.samples.body, self.split.nodes(), self.force_on_nodes(field, rigid)?);
        let states = exact.map_or_else(|| self.forces.states(field), |exact| exact.forces.states(field))?;
        let (dilatation, mut stress): (Vec<_>, Vec<_>) = states.into_iter().unzip();
        if let Some(rigid) = rigid {
            stress.iter_mut().for_each(|stress| *stress = rigid.turn_tensor(stress));
        }
        let stress: Vec<f64> = stress.iter().flatten().copied().collect();

        let mut response = Response { force, dilatation: vec![0.0; nodes], stress: vec![0.0; 9 * nodes] };
        body.spread(&dilatation, 1.0, &mut response.dilatation);
        body.spread(&stress, self.samples.force_unit * body.horizon, &mut response.stress);
        Ok(response)
    }

    /// Writes `u` and the response to it as a `.vtu` file, with the nodes at rest.
    ///
    /// # Errors
    /// Those of [`Self::response`], and of writing the file.
    pub fn write_vtu(&self, path: &std::path::Path, u: &[f64]) -> Result<()> {
        self.write_fields(path, &self.split.coords, u, self.response(u)?)
    }

    /// The same for a solution of this problem. A specimen's is written on its fitted outline, with the stresses of its
    /// own elements.
    ///
    /// # Errors
    /// If the solve did not converge or was another problem's, or the file cannot be written.
    pub fn write_solution(&self, path: &std::path::Path, solution: &Solution) -> Result<()> {
        let body = &self.samples.body;
        match (&solution.field, &solution.displacement) {
            (Some(field), _) if field.len() == body.sites.len() * body.dims => self.write_fields(
                path,
                &self.fitted_coords(),
                &body.in_split(field),
                self.response_on_sites(field, None)?,
            ),
            (None, Some(u)) => self.write_vtu(path, u),
            _ => Err(Error::Usage("this is no converged solution of the problem; solve it first".into())),
        }
    }

    fn write_fields(&self, path: &std::path::Path, coords: &[f64], u: &[f64], response: Response) -> Result<()> {
        let Response { force, dilatation, stress } = response;
        let padded = |field: &[f64]| field.chunks(self.split.dims).flat_map(point).collect::<Vec<_>>();
        let free: Vec<_> = self.free_nodes().into_iter().map(f64::from).collect();
        let (u, force) = (padded(u), padded(&force));
        let fields = [
            ("displacement", 3, &u[..]),
            ("force", 3, &force),
            ("dilatation", 1, &dilatation),
            ("stress", 9, &stress),
            ("has_force", 1, &free),
        ];
        let (shape, corners) = match self.split.cells() {
            Some(cells) => {
                let shape = if self.split.dims == 2 { vtu::Shape::Triangle } else { vtu::Shape::Tetrahedron };
                let (points, mut corners) = (self.split.points(), Vec::new());
                for cell in cells.chunks(self.split.dims + 1) {
                    let first = corners.len();
                    corners.extend(cell.iter().map(|&node| node as usize));
                    if Mesh::signed_volume(cell, &points) < 0.0 {
                        corners.swap(first, first + 1);
                    }
                }
                (shape, corners)
            }
            None => (vtu::Shape::Quad, self.split.arranged()?.quads().concat()),
        };
        let unit = self.model.unit().into_iter().map(|unit| format!("stress is in {unit}"));
        vtu::write(
            path,
            &padded(coords),
            shape,
            corners,
            &fields,
            &Vec::from_iter(unit.chain(["force is per volume".into()])),
        )
    }

    /// The split's coordinates, moved to the fitted outline if there is one.
    pub(super) fn fitted_coords(&self) -> Vec<f64> {
        let (body, mut coords) = (&self.samples.body, self.split.coords.clone());
        if let Some(first) = self.fitted.as_ref().map(|fitted| &fitted.field.samples().body) {
            for (moved, site) in body.sites.iter().zip(&first.sites).take(body.corners) {
                let shift = crate::body::difference(moved.position, site.position);
                add_to(&mut coords[site.anchor as usize * body.dims..], 1.0, &shift[..body.dims]);
            }
        }
        coords
    }

    /// A specimen with points as it was fitted: its nodes lie on the fitted outline, and have a displacement each.
    /// Any other split is as it was given.
    pub fn fitted_split(&self) -> Split {
        let (body, mut split) = (&self.samples.body, self.split.clone());
        if self.fitted.is_some() {
            split.coords = self.fitted_coords();
            split.specimen.iter_mut().for_each(|specimen| specimen.edge_modes.clear());
            split.u.clear();
            for sample in self.samples.items.iter() {
                let mut field = sample.field.clone();
                sample.rigid.iter().for_each(|rigid| rigid.restore(body, &mut field));
                split.u.push(body.in_split(&field).into());
            }
        }
        split
    }
}
