//! Kernels that wait to be launched, sorted into as few launches as their arrays allow.
//!
//! A step has hundreds of kernels that each take less time than a launch. A kernel goes into the first round that follows
//! all kernels it depends on. It may share their round if each of its blocks needs only what the same block of theirs
//! made, as in a chain of elementwise ops, or if all are so small that one block runs them.

use pno_kernels::Touch;
use pno_kernels::gpu::BLOCK;
use pno_kernels::gpu::bundle::{Chain, Step, WORDS, words_of};
use rustc_hash::FxHashMap;

/// The most terms that are left to a single block, which then takes about as long as a launch.
const SMALL: usize = 16 * BLOCK;

/// How a kernel's items are dealt to threads.
#[derive(Clone, Copy)]
pub enum Work {
    /// One to a thread. An item takes about as long as so many terms of a sum.
    Each { terms: usize },
    /// Threads share the terms of an item.
    Sum { terms: usize },
    /// A block works together on just so many items.
    Tiled { per_block: usize },
}

/// A bundle, and what to launch it with.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Launch {
    pub blocks: usize,
    pub has_networks: bool,
    /// [`WORDS`] of them.
    pub words: Vec<u64>,
}

struct Waiting {
    place: Place,
    is_network: bool,
    /// The header and the kernel.
    words: Vec<u64>,
}

/// Where a kernel runs. Those of one round with as many blocks make a chain.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    round: usize,
    blocks: usize,
}

#[derive(Clone, Copy)]
struct Use {
    touch: Touch,
    per_block: usize,
    place: Place,
}

#[derive(Default)]
pub struct Schedule {
    /// In the order of their ops.
    steps: Vec<Waiting>,
    /// By the end of the array, which all views of a buffer have in common.
    uses: FxHashMap<usize, Vec<Use>>,
}

/// Appends a value, and clears the `padding` bytes at its end.
fn push<U: Copy>(words: &mut Vec<u64>, value: U, padding: usize) {
    let at = words.len();
    words.resize(at + words_of::<U>(), 0);
    let start = words[at..].as_mut_ptr();
    // SAFETY: the new words have room for the value. The compiler must assume that the empty assembly writes them, so
    // they count as initialised even if the value has padding that nobody declared.
    unsafe {
        start.cast::<U>().write_unaligned(value);
        start.cast::<u8>().add(size_of::<U>() - padding).write_bytes(0, padding);
        std::arch::asm!("/* {0} */", in(reg) start, options(nostack, preserves_flags));
    }
}

fn conflict(a: &Touch, b: &Touch) -> bool {
    (a.writes || b.writes) && a.address < b.address + b.bytes && b.address < a.address + a.bytes
}

impl Use {
    /// How many items a block of a later kernel must take, so that `touch` meets only the bytes that this block did.
    fn matching_share(&self, touch: &Touch) -> Option<usize> {
        let bytes = self.per_block * self.touch.per_item;
        let fits = touch.address == self.touch.address && bytes > 0 && bytes.is_multiple_of(touch.per_item);
        fits.then(|| bytes / touch.per_item)
    }
}

impl Schedule {
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Adds a kernel with its padding. `step.words` and `step.per_block` are filled in here.
    pub fn add<K: Copy>(
        &mut self,
        step: Step,
        work: Work,
        (kernel, padding): (K, usize),
        touches: impl IntoIterator<Item = Touch>,
    ) {
        let total = step.total as usize;
        let reached = |touch: Touch| {
            let bytes = if touch.per_item > 0 { touch.bytes.min(total * touch.per_item) } else { touch.bytes };
            (touch.address + touch.bytes, Touch { bytes, ..touch })
        };
        let touches: Vec<_> = touches.into_iter().filter(|touch| touch.bytes > 0).map(reached).collect();
        let (usual_share, is_network) = match work {
            Work::Tiled { per_block } => (per_block, true),
            Work::Each { terms } | Work::Sum { terms } if total * terms.max(1) <= SMALL => (total, false),
            _ => (BLOCK >> step.sharing, false),
        };
        let (place, per_block) = self.place(&touches, total, usual_share, is_network);
        for (end, touch) in touches {
            self.uses.entry(end).or_default().push(Use { touch, per_block, place });
        }
        let mut words = Vec::new();
        let len = words_of::<Step>() + words_of::<K>();
        push(&mut words, Step { words: len as u32, per_block: per_block as u32, ..step }, 0);
        push(&mut words, kernel, padding);
        self.steps.push(Waiting { place, is_network, words });
    }

    /// The earliest place for a kernel, and how many items each of its blocks takes there.
    fn place(&self, touches: &[(usize, Touch)], total: usize, usual_share: usize, is_fixed: bool) -> (Place, usize) {
        let mut needs = Vec::new();
        for (end, touch) in touches {
            let earlier = self.uses.get(end).into_iter().flatten();
            needs.extend(earlier.filter(|earlier| conflict(&earlier.touch, touch)).map(|earlier| (earlier, touch)));
        }
        let alone = |round: usize| (Place { round, blocks: total.div_ceil(usual_share) }, usual_share);
        let Some(last) = needs.iter().map(|(earlier, _)| earlier.place).max() else { return alone(0) };
        needs.retain(|(earlier, _)| earlier.place.round == last.round);
        if needs.iter().any(|(earlier, _)| earlier.place != last) {
            return alone(last.round + 1);
        }
        if last.blocks == 1 && usual_share >= total {
            return (last, total);
        }
        let shares: Vec<_> = needs.iter().map(|(earlier, touch)| earlier.matching_share(touch)).collect();
        let suits = |&share: &usize| {
            total.div_ceil(share) == last.blocks
                && if is_fixed { share == usual_share } else { share <= 4 * usual_share }
        };
        match shares[0].filter(suits) {
            Some(share) if shares.iter().all(|&other| other == Some(share)) => (last, share),
            _ => alone(last.round + 1),
        }
    }

    /// Empties the schedule into launches, in order.
    pub fn take(&mut self) -> Vec<Launch> {
        self.uses.clear();
        self.steps.sort_by_key(|step| step.place);
        let mut launches = Vec::new();
        for round in self.steps.chunk_by(|a, b| a.place.round == b.place.round) {
            let mut rest = round;
            while !rest.is_empty() {
                launches.push(bundle(&mut rest));
            }
        }
        self.steps.clear();
        launches
    }
}

/// A launch of as many of the first steps as fit its parameter, and which it removes.
fn bundle(steps: &mut &[Waiting]) -> Launch {
    let (mut words, mut blocks, mut has_networks) = (Vec::new(), 0, false);
    let is_room = |taken: usize, step: &Waiting| taken + words_of::<Chain>() + step.words.len() <= WORDS;
    while let Some(&Waiting { place, .. }) = steps.first().filter(|step| is_room(words.len(), step)) {
        let mut chain = Vec::new();
        while let Some(step) =
            steps.first().filter(|step| step.place == place && is_room(words.len() + chain.len(), step))
        {
            chain.extend(&step.words);
            has_networks |= step.is_network;
            *steps = &steps[1..];
        }
        let end = words.len() + words_of::<Chain>() + chain.len();
        push(&mut words, Chain { blocks: place.blocks as u32, end: end as u32 }, 0);
        words.append(&mut chain);
        blocks += place.blocks;
    }
    words.resize(WORDS, 0);
    Launch { blocks, has_networks, words }
}
