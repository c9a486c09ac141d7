//! The instructions that the interpreter knows. Every value is a `u64` of which a type uses the low bits.

use crate::Result;

/// An index into a thread's registers, which also hold its special registers and the kernel's constants.
pub type Slot = u32;

/// Generic addresses are refused, as a GPU is slower with them.
#[derive(Clone, Copy)]
pub enum Space {
    Parameter,
    Global,
    Shared,
}

pub enum Instruction {
    Compute { function: Function, to: Slot, from: [Slot; 3], flops: u8 },
    Load { space: Space, to: Vec<Slot>, size: usize, address: Slot, offset: i64 },
    Store { space: Space, from: Vec<Slot>, size: usize, address: Slot, offset: i64 },
    Branch { target: usize },
    Barrier,
    Return,
}

type Function = fn(u64, u64, u64) -> u64;

fn float(bits: u64) -> f32 {
    f32::from_bits(bits as u32)
}

fn bits(value: f32) -> u64 {
    value.to_bits().into()
}

fn low(value: u64) -> u64 {
    value & 0xffff_ffff
}

/// An opcode's function, its number of sources, and its floating-point operations.
pub fn compute(opcode: &str) -> Result<(Function, usize, u8)> {
    Ok(match opcode {
        "add.rn.f32" => (|a, b, _| bits(float(a) + float(b)), 2, 1),
        "sub.rn.f32" => (|a, b, _| bits(float(a) - float(b)), 2, 1),
        "mul.rn.f32" => (|a, b, _| bits(float(a) * float(b)), 2, 1),
        "div.rn.f32" => (|a, b, _| bits(float(a) / float(b)), 2, 1),
        "fma.rn.f32" => (|a, b, c| bits(float(a).mul_add(float(b), float(c))), 3, 2),
        "rcp.rn.f32" => (|a, _, _| bits(1.0 / float(a)), 1, 1),
        "sqrt.rn.f32" => (|a, _, _| bits(float(a).sqrt()), 1, 1),
        "ex2.approx.f32" => (|a, _, _| bits(float(a).exp2()), 1, 1),
        "lg2.approx.f32" => (|a, _, _| bits(float(a).log2()), 1, 1),
        "abs.f32" => (|a, _, _| bits(float(a).abs()), 1, 0),
        "neg.f32" => (|a, _, _| bits(-float(a)), 1, 0),
        "add.s32" => (|a, b, _| low(a.wrapping_add(b)), 2, 0),
        "add.s64" => (|a, b, _| a.wrapping_add(b), 2, 0),
        "sub.s32" => (|a, b, _| low(a.wrapping_sub(b)), 2, 0),
        "sub.s64" => (|a, b, _| a.wrapping_sub(b), 2, 0),
        "mul.lo.s32" => (|a, b, _| low(a.wrapping_mul(b)), 2, 0),
        "mul.lo.s64" => (|a, b, _| a.wrapping_mul(b), 2, 0),
        "mul.wide.u32" => (|a, b, _| low(a) * low(b), 2, 0),
        "mad.lo.s64" => (|a, b, c| a.wrapping_mul(b).wrapping_add(c), 3, 0),
        "div.u32" => (|a, b, _| low(a).checked_div(low(b)).unwrap_or(low(!0)), 2, 0),
        "rem.u32" => (|a, b, _| low(a).checked_rem(low(b)).unwrap_or(low(!0)), 2, 0),
        "min.u32" => (|a, b, _| low(a).min(low(b)), 2, 0),
        "cvt.rn.f32.u32" => (|a, _, _| (low(a) as f32).to_bits().into(), 1, 0),
        "cvt.u32.u16" => (|a, _, _| a & 0xffff, 1, 0),
        "setp.ge.u32" => (|a, b, _| (low(a) >= low(b)).into(), 2, 0),
        "setp.gt.s32" => (|a, b, _| (a as i32 > b as i32).into(), 2, 0),
        "min.u64" => (|a, b, _| a.min(b), 2, 0),
        "and.b32" | "and.b64" | "and.pred" => (|a, b, _| a & b, 2, 0),
        "or.b16" | "or.b32" | "or.b64" | "or.pred" => (|a, b, _| a | b, 2, 0),
        "and.b16" => (|a, b, _| a & b & 0xffff, 2, 0),
        "xor.b32" | "xor.b64" => (|a, b, _| a ^ b, 2, 0),
        "xor.pred" => (|a, b, _| (a ^ b) & 1, 2, 0),
        "not.b32" => (|a, _, _| low(!a), 1, 0),
        "bfe.u64" => (|a, b, c| a.unbounded_shr(b as u32) & !u64::MAX.unbounded_shl(c as u32), 3, 0),
        "setp.eq.b16" => (|a, b, _| (a as u16 == b as u16).into(), 2, 0),
        "setp.ne.b16" => (|a, b, _| (a as u16 != b as u16).into(), 2, 0),
        "setp.leu.f32" => {
            (|a, b, _| (float(a).partial_cmp(&float(b)) != Some(std::cmp::Ordering::Greater)).into(), 2, 0)
        }
        "mov.pred" => (|a, _, _| a & 1, 1, 0),
        "not.pred" => (|a, _, _| a ^ 1, 1, 0),
        "shl.b32" => (|a, b, _| low(a.unbounded_shl(b as u32)), 2, 0),
        "shl.b64" => (|a, b, _| a.unbounded_shl(b as u32), 2, 0),
        "shr.u32" => (|a, b, _| low(a).unbounded_shr(b as u32), 2, 0),
        "shr.u64" => (|a, b, _| a.unbounded_shr(b as u32), 2, 0),
        "mov.b32" | "mov.u32" | "cvt.u32.u64" | "cvt.u64.u32" => (|a, _, _| low(a), 1, 0),
        "mov.b64" => (|a, _, _| a, 1, 0),
        "selp.b16" | "selp.b32" | "selp.b64" | "selp.f32" => (|a, b, c| if c != 0 { a } else { b }, 3, 0),
        "setp.eq.f32" => (|a, b, _| (float(a) == float(b)).into(), 2, 0),
        "setp.gt.f32" => (|a, b, _| (float(a) > float(b)).into(), 2, 0),
        "setp.lt.f32" => (|a, b, _| (float(a) < float(b)).into(), 2, 0),
        "setp.eq.b32" => (|a, b, _| (low(a) == low(b)).into(), 2, 0),
        "setp.ne.b32" => (|a, b, _| (low(a) != low(b)).into(), 2, 0),
        "setp.gt.u32" => (|a, b, _| (low(a) > low(b)).into(), 2, 0),
        "setp.lt.u32" => (|a, b, _| (low(a) < low(b)).into(), 2, 0),
        "setp.eq.b64" => (|a, b, _| (a == b).into(), 2, 0),
        "setp.ne.b64" => (|a, b, _| (a != b).into(), 2, 0),
        "setp.ge.u64" => (|a, b, _| (a >= b).into(), 2, 0),
        "setp.gt.u64" => (|a, b, _| (a > b).into(), 2, 0),
        "setp.le.u64" => (|a, b, _| (a <= b).into(), 2, 0),
        "setp.lt.u64" => (|a, b, _| (a < b).into(), 2, 0),
        _ => return Err(format!("unknown instruction {opcode}")),
    })
}

/// A load's or store's address space, element size and count.
pub fn access(opcode: &str) -> Result<(Space, usize, usize)> {
    let unknown = || Err(format!("unknown instruction {opcode}"));
    let (space, suffix) = match opcode.splitn(3, '.').collect::<Vec<_>>()[..] {
        ["ld", "param", suffix] => (Space::Parameter, suffix),
        [_, "global", suffix] => (Space::Global, suffix),
        [_, "shared", suffix] => (Space::Shared, suffix),
        _ => return unknown(),
    };
    match suffix {
        "b16" => Ok((space, 2, 1)),
        "b32" => Ok((space, 4, 1)),
        "b64" => Ok((space, 8, 1)),
        "v4.b32" => Ok((space, 4, 4)),
        _ => unknown(),
    }
}
