//! Input that asks for too much is refused within half a gigabyte of address space.

use crate::support::{Scratch, assert_refused, fixture, grid, sheet};
use pno::Split;
use std::io::Write;

#[track_caller]
fn assert_refused_cheaply(scratch: &Scratch, line: &str, words: &[&str]) {
    assert_refused(&scratch.limited("ulimit -v 500000; ulimit -t 60", &format!("{line} --threads 1")), 1, words);
}

#[test]
fn a_file_that_holds_less_than_it_claims() {
    let scratch = Scratch::new();
    sheet(9, 2, false).write(&scratch.path("data")).unwrap();
    let whole = scratch.read("data/u.npy");
    scratch.write("data/u.npy", &whole[..whole.len() - 9]);
    assert_refused_cheaply(&scratch, "inspect data", &["u.npy", "cut short"]);
    let header = format!("{:117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (4000000000, 81, 2), }");
    scratch.write("data/u.npy", [b"\x93NUMPY\x01\0\x76\0", header.as_bytes(), &[0; 64]].concat());
    assert_refused_cheaply(&scratch, "inspect data", &["u.npy", "holds 64"]);
    scratch.write("model.safetensors", [&(1_u64 << 40).to_le_bytes()[..], b"{}"].concat());
    assert_refused_cheaply(&scratch, "inspect model.safetensors", &["model.safetensors", "damaged"]);
}

#[test]
fn a_file_over_the_limit() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path("data.npz")).unwrap().set_len(pno::limits::FILE_BYTES + 1).unwrap();
    assert_refused_cheaply(&scratch, "inspect data.npz", &["data.npz", "over the limit"]);
}

/// A zip archive of one deflated `coords.npy`, whose size stands in a Zip64 field.
fn archive(data: &[u8], size: u64) -> Vec<u8> {
    let (short, long) = (|x: usize| (x as u16).to_le_bytes(), |x: usize| (x as u32).to_le_bytes());
    let facts = [&short(45)[..], &short(0), &short(8), &[0, 0, 33, 0], &long(0), &long(data.len()), &[255; 4]].concat();
    let facts = [&facts[..], &short(10), &short(12)].concat();
    let name = [&b"coords.npy"[..], &short(1), &short(8), &size.to_le_bytes()].concat();
    let entry = [&b"PK\x03\x04"[..], &facts, &name, data].concat();
    let listing = [&b"PK\x01\x02"[..], &short(45), &facts, &[0; 14], &name].concat();
    let end = [&b"PK\x05\x06\0\0\0\0\x01\0\x01\0"[..], &long(listing.len()), &long(entry.len()), &short(0)].concat();
    [entry, listing, end].concat()
}

#[test]
fn an_archive_that_unpacks_past_the_limit_or_its_claim() {
    let (scratch, mut encoder) = (Scratch::new(), flate2::write::DeflateEncoder::new(Vec::new(), Default::default()));
    encoder.write_all(&[0; 1 << 20]).and_then(|()| encoder.flush()).unwrap();
    let five_gigabytes = [encoder.get_ref().repeat(5 << 10), vec![3, 0]].concat();
    for (size, words) in [(5 << 30, "over the limit"), (1000, "cannot be unpacked")] {
        scratch.write("data.npz", archive(&five_gigabytes, size));
        assert_refused_cheaply(&scratch, "inspect data.npz", &["coords.npy", words]);
    }
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    let words: [u32; 12] = [14, u32::MAX, 6, 8, 6, 0, 5, 8, 1 << 28, 2, 1, 6];
    encoder.write_all(&[words.map(u32::to_le_bytes).as_flattened(), b"coords\0\0"].concat()).unwrap();
    let (packed, header) = (encoder.finish().unwrap(), std::fs::read(fixture("arrays/named.mat")).unwrap());
    let tag = [15, packed.len() as u32].map(u32::to_le_bytes);
    scratch.write("data.mat", [&header[..128], tag.as_flattened(), &packed].concat());
    assert_refused_cheaply(&scratch, "inspect data.mat", &["data.mat", "over the limit"]);
}

#[test]
fn coincident_nodes_and_billions_of_bonds() {
    let (scratch, mut points) = (Scratch::new(), grid(9));
    points[17] = points[3];
    Split::new(2, points.concat(), vec![0.1; 162], None).unwrap().write(&scratch.path("twins")).unwrap();
    assert_refused_cheaply(&scratch, "train twins --out run", &["twins", "nodes 3 and 17 coincide"]);
    sheet(300, 1, true).write(&scratch.path("large")).unwrap();
    assert_refused_cheaply(
        &scratch,
        "train large --out run --horizon 0.45",
        &["large", "bonds, over the limit", "--horizon"],
    );
}
