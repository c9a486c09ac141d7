//! Fields over time, as VTK files that ParaView opens as one series. A file is written as its values are made.

use super::file;
use super::vtu::Shape;
use crate::error::Result;
use base64::engine::general_purpose::STANDARD;
use std::io::{self, Write};
use std::path::Path;

/// Takes an array's values, a few at a time.
pub type Sink<'a> = &'a mut dyn FnMut(&[f64]);

/// What a piece can hold for each point.
#[derive(Clone, Copy)]
pub enum Quantity {
    Points,
    Displacement,
    Velocity,
    Stress,
    Damage,
    Energy,
}

/// An array's type, its name, and its components per point.
type Heading<'a> = (&'a str, &'a str, usize);

impl Quantity {
    /// Small motions on top of large ones need all digits.
    fn heading(self) -> Heading<'static> {
        match self {
            Self::Points => ("Float64", "Points", 3),
            Self::Displacement => ("Float64", "displacement", 3),
            Self::Velocity => ("Float32", "velocity", 3),
            Self::Stress => ("Float32", "stress", 9),
            Self::Damage => ("Float32", "damage", 1),
            Self::Energy => ("Float32", "energy", 1),
        }
    }
}

fn array(
    out: &mut dyn Write,
    (kind, name, components): Heading,
    count: usize,
    give: impl FnOnce(Sink) -> Result<()>,
) -> io::Result<()> {
    writeln!(out, "<DataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\" format=\"binary\">")?;
    let size = match kind {
        "Float64" | "Int64" => 8,
        "Float32" => 4,
        _ => 1,
    };
    let mut encoder = base64::write::EncoderWriter::new(&mut *out, &STANDARD);
    let mut bytes = Vec::from(((size * components * count) as u64).to_le_bytes());
    let mut written = Ok(());
    give(&mut |values| {
        match kind {
            "Float64" => bytes.extend(values.iter().flat_map(|x| x.to_le_bytes())),
            "Float32" => bytes.extend(values.iter().flat_map(|&x| (x as f32).to_le_bytes())),
            "Int64" => bytes.extend(values.iter().flat_map(|&x| (x as i64).to_le_bytes())),
            _ => bytes.extend(values.iter().map(|&x| x as u8)),
        }
        if bytes.len() >= 1 << 16 {
            written = std::mem::replace(&mut written, Ok(())).and_then(|()| encoder.write_all(&bytes));
            bytes.clear();
        }
    })
    .map_err(io::Error::other)?;
    written.and_then(|()| encoder.write_all(&bytes))?;
    writeln!(encoder.finish()?, "\n</DataArray>")
}

/// A piece of `count` points, each of which is a cell if there are no others. `give` makes each quantity's values.
pub fn write_piece(
    path: &Path,
    count: usize,
    cells: Option<(Shape, &[u32])>,
    fields: &[Quantity],
    mut give: impl FnMut(Quantity, Sink) -> Result<()>,
) -> Result<()> {
    let (shape, corners) = cells.map_or((Shape::Vertex, None), |(shape, corners)| (shape, Some(corners)));
    let (each, entries) = (shape.corners(), corners.map_or(count, <[u32]>::len));
    let numbered = |out: &mut dyn Write, kind, name, count: usize, value: &dyn Fn(usize) -> usize| {
        let give = |sink: Sink| {
            (0..count).for_each(|at| sink(&[value(at) as f64]));
            Ok(())
        };
        array(out, (kind, name, 1), count, give)
    };
    file::write_with(path, |out| {
        writeln!(out, "<?xml version=\"1.0\"?>")?;
        writeln!(
            out,
            "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">"
        )?;
        writeln!(
            out,
            "<UnstructuredGrid>\n<Piece NumberOfPoints=\"{count}\" NumberOfCells=\"{}\">\n<Points>",
            entries / each
        )?;
        array(out, Quantity::Points.heading(), count, |sink| give(Quantity::Points, sink))?;
        writeln!(out, "</Points>\n<Cells>")?;
        numbered(out, "Int64", "connectivity", entries, &|at| corners.map_or(at, |corners| corners[at] as usize))?;
        numbered(out, "Int64", "offsets", entries / each, &|cell| (cell + 1) * each)?;
        numbered(out, "UInt8", "types", entries / each, &|_| shape as usize)?;
        writeln!(out, "</Cells>\n<PointData>")?;
        for &field in fields {
            array(out, field.heading(), count, |sink| give(field, sink))?;
        }
        writeln!(out, "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    })
}

/// A `.pvd` file that lists the pieces of each instant.
pub fn write_index(path: &Path, frames: &[(f64, Vec<String>)]) -> Result<()> {
    file::write_with(path, |out| {
        writeln!(out, "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>")?;
        for (time, pieces) in frames {
            for (part, name) in pieces.iter().enumerate() {
                writeln!(out, "<DataSet timestep=\"{time:?}\" part=\"{part}\" file=\"{name}\"/>")?;
            }
        }
        writeln!(out, "</Collection>\n</VTKFile>")
    })
}
