//! A split that has cells: its grips, its measured forces, and the checks that need both.

use super::Split;
use crate::body::mesh::{Mesh, facet_area};
use crate::body::specimen::Specimen;
use crate::error::{Error, Result, is_positive, require, usage};
use crate::formats::{Array, npy};
use crate::limits;
use std::path::Path;

/// The array's values, if it has this shape. A leading axis of length one may be left out.
fn shaped(array: Array, shape: &[usize], words: &str) -> Result<Vec<f64>> {
    let significant = |shape: &[usize]| shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
    require!(
        significant(&array.shape) == significant(shape),
        array.path,
        "its shape is {:?}; it must be {words}, which is {shape:?}",
        array.shape
    );
    Ok(array.values)
}

impl Split {
    /// Makes the split a specimen. `cells` is `[cells, dims + 1]`: triangles or tetrahedra, with nodes counted from 0.
    ///
    /// # Errors
    /// If the cells do not fit the nodes.
    pub fn with_cells(mut self, cells: &[usize]) -> Result<Self> {
        let (dims, nodes) = (self.dims, self.nodes());
        require!(dims > 1, self.path, "a specimen has two or three dimensions; remove cells.npy");
        require!(
            !cells.is_empty() && cells.len().is_multiple_of(dims + 1),
            self.path,
            "cells must be [cells, {}]: triangles in 2D, tetrahedra in 3D",
            dims + 1
        );
        if let Some(at) = cells.iter().position(|&node| node >= nodes) {
            let (cell, node) = (at / (dims + 1), cells[at]);
            let problem = format!("cell {cell} has node {node}, but there are {nodes} nodes; count them from 0");
            return Err(Error::input(&self.path, problem));
        }
        let mesh = Mesh { dims, corners: cells.iter().map(|&node| node as u32).collect() };
        let (grips, cuts, edge_modes) = Default::default();
        self.specimen =
            Some(Specimen { mesh, grips, fixed: vec![false; nodes * dims], thickness: 1.0, cuts, edge_modes });
        Ok(self)
    }

    pub(crate) fn specimen_for(&mut self, what: &str) -> Result<&mut Specimen> {
        let problem = || format!("it has {what} but no cells; add cells.npy, or remove the {what}");
        self.specimen.as_mut().ok_or_else(|| Error::input(&self.path, problem()))
    }

    /// Sets the grips' weights, `[grips, nodes, dims]`, and their forces, `[samples, grips]` with NaN where unknown.
    ///
    /// # Errors
    /// If the split has no cells, or an array does not fit.
    pub fn with_grips(mut self, weights: &[f64], forces: Option<Vec<f64>>) -> Result<Self> {
        let (len, path) = (self.coords.len(), self.path.clone());
        let fits = weights.len().is_multiple_of(len) && weights.iter().all(|x| x.is_finite());
        require!(fits, path, "grips must be [grips, nodes, dims] of booleans or finite weights");
        let grips: Vec<Vec<f64>> = weights.chunks(len).map(Into::into).collect();
        if let Some(empty) = grips.iter().position(|weights| weights.iter().all(|&weight| weight == 0.0)) {
            return Err(Error::input(path, format!("grip {empty} holds nothing; mark its components, or remove it")));
        }
        self.grip_forces = forces.unwrap_or_else(|| vec![f64::NAN; self.samples() * grips.len()]);
        require!(
            self.grip_forces.len() == self.samples() * grips.len() && self.grip_forces.iter().all(|x| !x.is_infinite()),
            path,
            "grip_forces must be [{}, {}], with NaN where nothing was recorded",
            self.samples(),
            grips.len()
        );
        self.specimen_for("grips")?.grips = grips;
        Ok(self)
    }

    /// Marks further components as held, `[nodes, dims]`.
    ///
    /// # Errors
    /// If the split has no cells, or the mask does not fit.
    pub fn with_fixed(mut self, fixed: Vec<bool>) -> Result<Self> {
        require!(fixed.len() == self.coords.len(), self.path, "fixed must be [nodes, dims]");
        self.specimen_for("fixed components")?.fixed = fixed;
        Ok(self)
    }

    /// Sets the thickness of a two-dimensional specimen, which is otherwise one.
    ///
    /// # Errors
    /// If the split is no such specimen, or the thickness is not positive.
    pub fn with_thickness(mut self, thickness: f64) -> Result<Self> {
        require!(self.dims == 2, self.path, "only a 2D specimen has a thickness; remove it");
        require!(is_positive(thickness), self.path, "its thickness is {thickness}; give a positive length");
        self.specimen_for("thickness")?.thickness = thickness;
        Ok(self)
    }

    /// Sets forces per undeformed area, `[samples, nodes, dims]`. They act on each edge or face of the surface that
    /// has one at all its corners.
    ///
    /// # Errors
    /// If the split has no cells, or a traction has no surface to act on.
    pub fn with_tractions(mut self, tractions: Vec<f64>) -> Result<Self> {
        let fits = tractions.len() == self.samples() * self.coords.len() && tractions.iter().all(|x| x.is_finite());
        require!(fits, self.path, "tractions must be finite, and [samples, nodes, dims] like u");
        self.specimen_for("tractions")?;
        self.tractions = Some(tractions);
        for sample in 0..self.samples() {
            let (given, forces) = (self.traction(sample).unwrap_or_default(), self.surface_forces(sample));
            if let Some(at) = (0..given.len()).find(|&at| given[at] != 0.0 && forces[at] == 0.0) {
                let fix = "give one at every corner of the loaded edges or faces";
                let problem =
                    format!("the traction at node {} of sample {sample} acts on no surface; {fix}", at / self.dims);
                return Err(Error::input(&self.path, problem));
            }
        }
        Ok(self)
    }

    /// A specimen's cells, `[cells, dims + 1]`.
    pub fn cells(&self) -> Option<&[u32]> {
        self.specimen.as_ref().map(|specimen| &specimen.mesh.corners[..])
    }

    /// Each grip's weights, `[nodes, dims]`.
    pub fn grips(&self) -> &[Vec<f64>] {
        self.specimen.as_ref().map_or(&[], |specimen| &specimen.grips)
    }

    /// Which components of a specimen are held, `[nodes, dims]`.
    pub fn held(&self) -> Option<Vec<bool>> {
        self.specimen.as_ref().map(Specimen::held)
    }

    /// The force that each grip applied in a sample; NaN where nothing was recorded.
    pub fn grip_forces(&self, sample: usize) -> &[f64] {
        &self.grip_forces[sample * self.grips().len()..][..self.grips().len()]
    }

    pub(crate) fn thickness(&self) -> f64 {
        self.specimen.as_ref().map_or(1.0, |specimen| specimen.thickness)
    }

    /// A specimen's least extent over its thickness. It is zero for other data.
    pub(crate) fn slenderness(&self) -> f64 {
        let extent = |axis: usize| {
            let along = || self.coords.iter().skip(axis).step_by(self.dims).copied();
            along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
        };
        self.specimen.as_ref().map_or(0.0, |specimen| extent(0).min(extent(1)) / specimen.thickness)
    }

    pub(crate) fn traction(&self, sample: usize) -> Option<&[f64]> {
        self.tractions.as_ref().map(|all| &all[sample * self.coords.len()..][..self.coords.len()])
    }

    /// The tractions' forces on each node, per unit of thickness; empty if there are none.
    pub(crate) fn surface_forces(&self, sample: usize) -> Vec<f64> {
        let Some((specimen, traction)) = self.specimen.as_ref().zip(self.traction(sample)) else { return Vec::new() };
        let (dims, points, mut forces) = (self.dims, self.points(), vec![0.0; traction.len()]);
        let at = |node: u32| &traction[node as usize * dims..][..dims];
        for facet in specimen.mesh.surface() {
            if facet.iter().all(|&node| at(node).iter().any(|&x| x != 0.0)) {
                let share = facet_area(&facet, &points) / dims as f64;
                facet
                    .iter()
                    .for_each(|&node| crate::linear::add_to(&mut forces[node as usize * dims..], share, at(node)));
            }
        }
        forces
    }

    /// Adds the specimen's arrays, which `find` gives by name.
    pub(super) fn with_specimen_arrays(mut self, mut find: impl FnMut(&str) -> Result<Option<Array>>) -> Result<Self> {
        let (samples, nodes, dims) = (self.samples(), self.nodes(), self.dims);
        if let Some(cells) = find("cells")? {
            let whole = cells.values.iter().all(|x| x.fract() == 0.0 && *x >= 0.0);
            require!(whole, cells.path, "it must hold node numbers; count them from 0");
            let shape = [cells.shape.first().copied().unwrap_or(1), dims + 1];
            let cells = shaped(cells, &shape, "[cells, dims + 1], of triangles or tetrahedra")?;
            self = self.with_cells(&cells.iter().map(|&node| node as usize).collect::<Vec<_>>())?;
        }
        match (find("grips")?, find("grip_forces")?) {
            (Some(grips), forces) => {
                let count = if grips.shape.len() > 2 { grips.shape[0] } else { 1 };
                let forces = forces.map(|forces| shaped(forces, &[samples, count], "[samples, grips]")).transpose()?;
                self = self.with_grips(&shaped(grips, &[count, nodes, dims], "[grips, nodes, dims]")?, forces)?;
            }
            (None, Some(forces)) => return Err(Error::input(forces.path, "there is no grips.npy beside it; add one")),
            (None, None) => {}
        }
        if let Some(fixed) = find("fixed")? {
            let mask = Self::mask(&fixed, "held component")?;
            shaped(fixed, &[nodes, dims], "[nodes, dims]")?;
            self = self.with_fixed(mask)?;
        }
        self = self.with_point_arrays(&mut find)?;
        match find("tractions")? {
            Some(tractions) => {
                self.with_tractions(shaped(tractions, &[samples, nodes, dims], "[samples, nodes, dims]")?)
            }
            None => Ok(self),
        }
    }

    /// Adds the measured points, and the arrays that only a specimen with points can have.
    fn with_point_arrays(mut self, find: &mut impl FnMut(&str) -> Result<Option<Array>>) -> Result<Self> {
        let (samples, nodes, dims) = (self.samples(), self.nodes(), self.dims);
        match (find("points")?, find("measured")?) {
            (Some(points), Some(measured)) => {
                let count = points.values.len() / dims;
                let points = shaped(points, &[count, dims], "[points, dims]")?;
                self =
                    self.with_points(points, shaped(measured, &[samples, count, dims], "[samples, points, dims]")?)?;
            }
            (None, Some(measured)) if self.specimen.is_some() => {
                return Err(Error::input(measured.path, "there is no points.npy beside it; add one"));
            }
            (Some(points), None) if self.specimen.is_some() => {
                return Err(Error::input(points.path, "there is no measured.npy beside it; add one"));
            }
            _ => return Ok(self),
        }
        if let Some(cuts) = find("cuts")? {
            let mask = Self::mask(&cuts, "node of a cut")?;
            shaped(cuts, &[nodes], "[nodes]")?;
            self.specimen_for("cuts")?.cuts = mask;
        }
        if let Some(modes) = find("edge_modes")? {
            let count = modes.values.len() / (nodes * dims);
            require!(
                count <= limits::EDGE_MODES && modes.values.iter().all(|x| x.abs() < 1e100),
                modes.path,
                "it must hold at most {} finite modes; import the test again, or remove the file",
                limits::EDGE_MODES
            );
            self.specimen_for("edge modes")?.edge_modes = shaped(modes, &[count, nodes, dims], "[modes, nodes, dims]")?;
        }
        Ok(self)
    }

    /// Whether elements of this order are quadratic. A specimen's are, unless asked otherwise.
    pub(crate) fn is_quadratic(&self, order: Option<usize>) -> Result<bool> {
        usage!(matches!(order, None | Some(1 | 2)), "the `order` of elements is 1 or 2; choose one of those");
        require!(order != Some(2) || self.specimen.is_some(), self.path, "it has no cells; leave out `order`");
        Ok(self.specimen.is_some() && order != Some(1))
    }

    /// Whether the outline is only a first guess, which training fits along with the law.
    pub fn has_open_outline(&self) -> bool {
        self.has_points() && self.specimen.as_ref().is_some_and(|specimen| !specimen.edge_modes.is_empty())
    }

    pub(super) fn write_specimen(&self, folder: &Path) -> Result<()> {
        let Some(Specimen { mesh, grips, fixed, cuts, edge_modes, .. }) = &self.specimen else { return Ok(()) };
        let (samples, nodes, dims) = (self.samples(), self.nodes(), self.dims);
        let corners = mesh.corners.iter().map(|&node| i64::from(node));
        npy::write(&folder.join("cells.npy"), &[mesh.cells().len(), dims + 1], corners)?;
        if !grips.is_empty() {
            npy::write(&folder.join("grips.npy"), &[grips.len(), nodes, dims], grips.concat())?;
            npy::write(&folder.join("grip_forces.npy"), &[samples, grips.len()], self.grip_forces.iter().copied())?;
        }
        if fixed.contains(&true) {
            npy::write(&folder.join("fixed.npy"), &[nodes, dims], fixed.iter().copied())?;
        }
        if let Some(measured) = &self.measured {
            let count = measured.points.len() / dims;
            npy::write(&folder.join("points.npy"), &[count, dims], measured.points.iter().copied())?;
            npy::write(&folder.join("measured.npy"), &[samples, count, dims], measured.values.iter().copied())?;
        }
        if self.has_points() && cuts.contains(&true) {
            npy::write(&folder.join("cuts.npy"), &[nodes], cuts.iter().copied())?;
        }
        if self.has_open_outline() {
            let shape = [edge_modes.len() / (nodes * dims), nodes, dims];
            npy::write(&folder.join("edge_modes.npy"), &shape, edge_modes.iter().copied())?;
        }
        match &self.tractions {
            Some(tractions) => {
                npy::write(&folder.join("tractions.npy"), &[samples, nodes, dims], tractions.iter().copied())
            }
            None => Ok(()),
        }
    }

    /// Refuses measurements that no material could have given.
    pub(crate) fn require_plausible(&self) -> Result<()> {
        let Some(specimen) = &self.specimen else { return Ok(()) };
        let points = self.points();
        for sample in 0..self.samples() {
            let inverted = specimen.mesh.inverted(&points, self.displacement(sample));
            require!(
                inverted.is_empty(),
                self.path,
                "sample {sample} turns cell {} inside out ({} cells in all); check that u holds displacements in the unit of coords, or set bad nodes to NaN",
                inverted[0],
                inverted.len()
            );
        }
        let loads = self.b.iter().flatten().flat_map(|load| load.iter());
        let other_loads = loads.chain(self.tractions.iter().flatten()).any(|&x| x != 0.0);
        match self.contradicted_grip().filter(|_| !other_loads) {
            Some(grip) => Err(Error::input(
                &self.path,
                format!(
                    "the sign of grip {grip}'s force contradicts its motion; give the force that the grip applies along the axis, so that a left grip that pulls is negative"
                ),
            )),
            None => Ok(()),
        }
    }

    /// The grip that does the least work, if it gives back much of all the work, or the grips' forces cannot balance.
    pub(crate) fn contradicted_grip(&self) -> Option<usize> {
        let specimen = self.specimen.as_ref()?;
        let (dims, held) = (self.dims, specimen.held());
        let held_along = |axis: usize| (axis..held.len()).step_by(dims).filter(|&at| held[at]);
        let mut work = vec![0.0; specimen.grips.len()];
        for sample in 0..self.samples() {
            let u = if self.has_points() { self.affine_motion(sample) } else { self.displacement(sample).into() };
            let centre: Vec<_> = (0..dims)
                .map(|axis| held_along(axis).map(|at| u[at]).sum::<f64>() / held_along(axis).count() as f64)
                .collect();
            for ((work, weights), force) in work.iter_mut().zip(&specimen.grips).zip(self.grip_forces(sample)) {
                let moved = (0..held.len()).filter(|&at| held[at]).map(|at| weights[at] * (u[at] - centre[at % dims]));
                let share = force * moved.sum::<f64>() / crate::linear::dot(weights, weights);
                *work += if share.is_finite() { share } else { 0.0 };
            }
        }
        let least = |grips: &mut dyn Iterator<Item = usize>| grips.min_by(|&a, &b| work[a].total_cmp(&work[b]));
        let worst = least(&mut (0..work.len()))?;
        if work[worst] < -0.3 * work.iter().map(|x| x.abs()).sum::<f64>() {
            return Some(worst);
        }
        // Where plain grips hold all that is held along an axis, their forces add up to nothing.
        (0..dims).find_map(|axis| {
            let is_along = |grip: &usize| {
                specimen.grips[*grip]
                    .iter()
                    .enumerate()
                    .all(|(at, &weight)| weight == 0.0 || weight == 1.0 && at % dims == axis)
            };
            let grips: Vec<_> = (0..work.len()).filter(is_along).collect();
            let covered = held_along(axis).all(|at| grips.iter().any(|&grip| specimen.grips[grip][at] != 0.0));
            let sum = |sample: usize, of: fn(f64) -> f64| {
                grips.iter().map(|&grip| of(self.grip_forces(sample)[grip])).sum::<f64>()
            };
            let total =
                |of| (0..self.samples()).map(|sample| sum(sample, of).abs()).filter(|x| x.is_finite()).sum::<f64>();
            least(&mut grips.iter().copied())
                .filter(|_| covered && grips.len() > 1 && total(|x| x) > 0.8 * total(f64::abs))
        })
    }
}
