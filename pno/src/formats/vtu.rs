//! Points with fields, as a VTK unstructured grid in XML.
//!
//! The `vtkio` crate would bring an XML parser and three compressors for these few lines.

use super::file;
use crate::error::Result;
use std::fmt::Display;
use std::path::Path;

/// A field's name, its components per point, and its values.
pub type Field<'a> = (&'a str, usize, &'a [f64]);

fn array<U: Display>(kind: &str, name: &str, components: usize, values: impl Iterator<Item = U>) -> String {
    let values: Vec<_> = values.map(|value| value.to_string()).collect();
    format!(
        "<DataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\" format=\"ascii\">\n{}\n</DataArray>\n",
        values.join(" ")
    )
}

fn floats((name, components, values): Field) -> String {
    array("Float64", name, components, values.iter().map(|value| format!("{value:e}")))
}

fn fact(name: &str) -> String {
    let name = name.replace('/', "_per_").replace('²', "2").replace(|c: char| !c.is_alphanumeric(), "_");
    format!("<DataArray type=\"UInt8\" Name=\"{name}\" NumberOfTuples=\"1\" format=\"ascii\">1</DataArray>\n")
}

/// A kind of cell, with VTK's number for it.
#[derive(Clone, Copy)]
pub enum Shape {
    Vertex = 1,
    Triangle = 5,
    Quad = 9,
    Tetrahedron = 10,
}

impl Shape {
    pub fn corners(self) -> usize {
        match self {
            Self::Vertex => 1,
            Self::Triangle => 3,
            Self::Quad | Self::Tetrahedron => 4,
        }
    }
}

/// `points` has three coordinates each. Without any cells' corners, each point is a cell of its own.
/// Each of `facts` becomes the name of a field of the whole grid, with a value of one.
pub fn write(
    path: &Path,
    points: &[f64],
    shape: Shape,
    connectivity: Vec<usize>,
    fields: &[Field],
    facts: &[String],
) -> Result<()> {
    let count = points.len() / 3;
    let (shape, connectivity) =
        if connectivity.is_empty() { (Shape::Vertex, (0..count).collect()) } else { (shape, connectivity) };
    let corners = shape.corners();
    let cells = connectivity.len() / corners;
    let parts = [
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\">\n"
            .into(),
        format!(
            "<UnstructuredGrid>\n<FieldData>\n{}</FieldData>\n",
            facts.iter().map(|name| fact(name)).collect::<String>()
        ),
        format!("<Piece NumberOfPoints=\"{count}\" NumberOfCells=\"{cells}\">\n<Points>\n"),
        floats(("Points", 3, points)),
        "</Points>\n<Cells>\n".into(),
        array("Int64", "connectivity", 1, connectivity.iter()),
        array("Int64", "offsets", 1, (1..=cells).map(|cell| cell * corners)),
        array("UInt8", "types", 1, std::iter::repeat_n(shape as u8, cells)),
        "</Cells>\n<PointData>\n".into(),
        fields.iter().copied().map(floats).collect(),
        "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n".into(),
    ];
    file::write(path, parts.concat().as_bytes())
}
