//! The sites that quadratic elements add to a specimen, one for each edge.

use super::constraints::Site;
use super::element::mean_of_edge;
use super::mesh::{Mesh, facet_area};
use super::{Body, Role};
use rustc_hash::FxHashSet;

/// Every pair of some nodes, which are in rising order.
fn pairs(nodes: &[u32]) -> impl Iterator<Item = [u32; 2]> {
    (0..nodes.len()).flat_map(move |second| (0..second).map(move |first| [nodes[first], nodes[second]]))
}

impl Body {
    /// The site of the edge between two corners, of which the lower comes first.
    fn edge_site(&self, ends: [u32; 2]) -> usize {
        self.corners + self.edges.partition_point(|other| *other < ends)
    }

    /// Whether two corners are in different grips along one axis, so that the edge between them is a free side.
    fn spans_grips(&self, ends: [u32; 2]) -> bool {
        (0..self.dims).any(|axis| {
            let holds = |grip: &[(usize, f64)], end: u32| {
                grip.binary_search_by_key(&(end as usize * self.dims + axis), |entry| entry.0).is_ok()
            };
            let held: Vec<_> = self.grips.iter().map(|grip| ends.map(|end| holds(grip, end))).collect();
            held.contains(&[true, false]) && held.contains(&[false, true]) && !held.contains(&[true, true])
        })
    }

    /// An edge is held where both its ends are, unless it only passes through free material between them.
    fn free_edge_components(&self, mesh: &Mesh) -> Vec<u32> {
        let dims = self.dims;
        let mut held = vec![true; self.corners * dims];
        self.unknown.iter().for_each(|&at| held[at as usize] = false);
        let on_surface: FxHashSet<_> = mesh.surface().iter().flat_map(|facet| pairs(facet)).collect();
        let mut free = Vec::new();
        for axis in 0..dims {
            let is_held = |corner: &u32| held[*corner as usize * dims + axis];
            let in_held_cell: FxHashSet<_> =
                mesh.cells().filter(|cell| cell.iter().all(is_held)).flat_map(pairs).collect();
            for (edge, ends) in self.edges.iter().enumerate() {
                let follows = ends.iter().all(is_held) && (on_surface.contains(ends) || in_held_cell.contains(ends));
                if !follows || self.spans_grips(*ends) {
                    free.push(((self.corners + edge) * dims + axis) as u32);
                }
            }
        }
        free.sort_unstable();
        free
    }

    /// Makes a specimen's elements quadratic. Its cells must list their corners in rising order.
    pub(super) fn add_edges(&mut self, mesh: &Mesh) {
        self.element.quadratic = true;
        self.edges = mesh.cells().flat_map(pairs).collect();
        self.edges.sort_unstable();
        self.edges.dedup();
        for edge in 0..self.edges.len() {
            let [first, second] = self.edges[edge].map(|end| self.sites[end as usize]);
            let position = std::array::from_fn(|axis| 0.5 * (first.position[axis] + second.position[axis]));
            self.sites.push(Site { position, image: second.anchor, role: Role::Edge, ..first });
        }
        (self.inner, self.felt) = (self.sites.len(), self.sites.len());
        self.volume.resize(self.sites.len(), 0.0);
        let points = self.points();
        self.cell_sites.clear();
        for cell in mesh.cells() {
            self.cell_sites.extend(cell);
            for &[a, b] in self.element.edges() {
                let site = self.edge_site([cell[a], cell[b]]);
                self.cell_sites.push(site as u32);
                self.volume[site] += mean_of_edge(cell.len()) * Mesh::signed_volume(cell, &points).abs();
            }
        }
        self.unknown.extend(self.free_edge_components(mesh));
    }

    /// Adds the forces of a uniform traction on a facet, whose corners are sites in rising order. `force` is their sum.
    pub fn load_facet(&self, forces: &mut [f64], facet: &[u32], force: &[f64]) {
        let corners = facet.iter().map(|&site| (site as usize, 1.0 / self.dims as f64));
        let edges =
            pairs(facet).filter(|_| self.element.quadratic).map(|ends| (self.edge_site(ends), mean_of_edge(self.dims)));
        for (site, share) in corners.chain(edges) {
            crate::linear::add_to(&mut forces[site * self.dims..][..self.dims], share, force);
        }
    }

    /// Sets the edge sites' part of `forces` to that of a split's tractions, divided by `unit`.
    pub fn set_edge_tractions(&self, forces: &mut [f64], tractions: &[f64], unit: f64) {
        let Some(mesh) = self.mesh.as_ref().filter(|_| self.element.quadratic) else { return };
        let (dims, tractions) = (self.dims, self.on_inner(tractions, unit));
        let positions: Vec<_> = self.sites.iter().map(|site| site.position).collect();
        let is_loaded = |corner: &u32| tractions[*corner as usize * dims..][..dims].iter().any(|&x| x != 0.0);
        forces[self.corners * dims..].fill(0.0);
        for facet in mesh.surface().into_iter().filter(|facet| facet.iter().all(is_loaded)) {
            let area = mean_of_edge(dims) * facet_area(&facet, &positions);
            for start in pairs(&facet).map(|ends| self.edge_site(ends) * dims) {
                crate::linear::add_to(&mut forces[start..], area, &tractions[start..][..dims]);
            }
        }
    }
}
