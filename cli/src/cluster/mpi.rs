//! MPI as the link between processes.

use super::launcher;
use crate::output;
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use pno::{Link, Ranks};

#[derive(Debug)]
struct World;

impl Link for World {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn count(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        let (world, mut lengths) = (SimpleCommunicator::world(), vec![0_u64; self.count()]);
        world.all_gather_into(&(own.len() as u64), &mut lengths[..]);
        // MPI counts in 32 bits, so long messages go in rounds.
        let most = i32::MAX as usize / self.count();
        let mut messages = vec![Vec::new(); self.count()];
        for start in (0..lengths.iter().copied().max().unwrap_or(0) as usize).step_by(most) {
            let counts: Vec<_> =
                lengths.iter().map(|&len| (len as usize).saturating_sub(start).min(most) as i32).collect();
            let places: Vec<_> =
                counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
            let mut all = vec![0_u8; counts.iter().sum::<i32>() as usize];
            let piece = &own[start.min(own.len())..][..counts[self.rank()] as usize];
            world.all_gather_varcount_into(piece, &mut PartitionMut::new(&mut all[..], &counts[..], &places[..]));
            for ((message, place), count) in messages.iter_mut().zip(places).zip(counts) {
                message.extend(&all[place as usize..][..count as usize]);
            }
        }
        messages
    }

    /// The standard does not promise that an all-reduce gives every process the same bits.
    fn add(&self, values: &mut [f64]) {
        let (world, own) = (SimpleCommunicator::world(), values.to_vec());
        let root = world.process_at_rank(0);
        if self.rank() == 0 {
            root.reduce_into_root(&own[..], values, SystemOperation::sum());
        } else {
            root.reduce_into(&own[..], SystemOperation::sum());
        }
        root.broadcast_into(values);
    }

    fn exchange(&self, messages: &mut [(usize, Vec<u8>)], meanwhile: &mut dyn FnMut() -> bool) {
        let world = SimpleCommunicator::world();
        let mut answers = Vec::from_iter(messages.iter().map(|(_, message)| vec![0_u8; message.len()]));
        mpi::request::scope(|scope| {
            let (mut receiving, mut sending) = (Vec::new(), Vec::new());
            for ((rank, message), answer) in messages.iter().zip(&mut answers) {
                let other = world.process_at_rank(*rank as i32);
                // MPI counts in 32 bits, and keeps the order of the pieces.
                let most = i32::MAX as usize;
                receiving.extend(answer.chunks_mut(most).map(|piece| other.immediate_receive_into(scope, piece)));
                sending.extend(message.chunks(most).map(|piece| other.immediate_send(scope, piece)));
            }
            // Most MPI libraries move a long message only while they are being called.
            while meanwhile() {
                receiving = receiving.into_iter().filter_map(|request| request.test().err()).collect();
                sending = sending.into_iter().filter_map(|request| request.test().err()).collect();
            }
            receiving.into_iter().for_each(|request| request.wait_without_status());
            sending.into_iter().for_each(|request| request.wait_without_status());
        });
        messages.iter_mut().zip(answers).for_each(|((_, message), answer)| *message = answer);
    }
}

/// Why the processes cannot work together, if they cannot.
fn fault(joined: usize, threads: usize, granted: Option<mpi::Threading>) -> Option<String> {
    if let Some((name, count)) = launcher::count().filter(|&(_, count)| count != joined) {
        return Some(format!(
            "{name} says that {count} processes were started, but MPI has joined {joined}, so they would overwrite each other's work; start them with the mpirun of the MPI that pno was built with, or with srun --mpi=pmix"
        ));
    }
    let has_threads = granted.is_some_and(|granted| granted >= mpi::Threading::Funneled);
    (!has_threads && threads > 1)
        .then(|| "this MPI does not allow a process to have threads; pass --threads 1, or use another MPI".into())
}

/// A failure in any process ends them all, as the others may be waiting for it.
pub fn run(command: impl FnOnce(&Ranks) -> u8) -> u8 {
    let universe = mpi::initialize_with_threading(mpi::Threading::Funneled);
    let granted = universe.as_ref().map(|(_, granted)| *granted);
    if let Some(fault) = fault(World.count(), rayon::current_num_threads(), granted) {
        output::tell(format!("error: {fault}"));
        return 1;
    }
    let ranks = Ranks::new(World);
    if ranks.rank() > 0 {
        output::silence();
    }
    let status = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| command(&ranks))).unwrap_or(101);
    if status != 0 && ranks.count() > 1 {
        SimpleCommunicator::world().abort(status.into());
    }
    status
}

#[cfg(test)]
mod tests {
    use super::*;
    use mpi::Threading::{Funneled, Single};

    #[test]
    fn threads_are_refused_only_where_mpi_does_not_grant_them() {
        assert!(fault(1, 4, Some(Single)).is_some_and(|fault| fault.contains("--threads 1")));
        assert_eq!((fault(1, 1, Some(Single)), fault(1, 4, Some(Funneled))), (None, None));
    }
}
