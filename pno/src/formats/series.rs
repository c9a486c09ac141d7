//! Fields over time, as VTK files that ParaView opens as one series. A file is written as its values are made.

use super::file;
use super::vtu::Shape;
use crate::error::Result;
use base64::engine::general_purpose::STANDARD;
use std::io::{self, Write};
use std::path::Path;

/// Takes an array's values, a few at a time.
pub type Sink<'a> = &'a mut dyn FnMut(&[f64]);

/// Gives an array's values.
pub type Source<'a> = &'a dyn Fn(Sink) -> Result<()>;

/// An array's name, its components per point, and its values.
pub type Array<'a> = (&'a str, usize, Source<'a>);

fn array(out: &mut dyn Write, kind: &str, (name, components, give): Array, count: usize) -> io::Result<()> {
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

/// Without cells, each point is one. The points and the first field are in `f64`, and the others in `f32`.
pub fn write_piece(
    path: &Path,
    (count, points): (usize, Source),
    cells: Option<(Shape, &[u32])>,
    fields: &[Array],
) -> Result<()> {
    let (shape, corners) = cells.map_or((Shape::Vertex, None), |(shape, corners)| (shape, Some(corners)));
    let (each, entries) = (shape.corners(), corners.map_or(count, <[u32]>::len));
    let numbered = |out: &mut dyn Write, kind, name, count: usize, value: &dyn Fn(usize) -> usize| {
        let give = |sink: Sink| {
            (0..count).for_each(|at| sink(&[value(at) as f64]));
            Ok(())
        };
        array(out, kind, (name, 1, &give), count)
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
        array(out, "Float64", ("Points", 3, points), count)?;
        writeln!(out, "</Points>\n<Cells>")?;
        numbered(out, "Int64", "connectivity", entries, &|at| corners.map_or(at, |corners| corners[at] as usize))?;
        numbered(out, "Int64", "offsets", entries / each, &|cell| (cell + 1) * each)?;
        numbered(out, "UInt8", "types", entries / each, &|_| shape as usize)?;
        writeln!(out, "</Cells>\n<PointData>")?;
        for (at, &field) in fields.iter().enumerate() {
            array(out, if at == 0 { "Float64" } else { "Float32" }, field, count)?;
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
