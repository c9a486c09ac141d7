//! Running as one of the processes that `mpirun` or `srun` has started.

mod launcher;
#[cfg(feature = "mpi")]
mod mpi;

pub use launcher::local_rank;

use pno::Ranks;

/// Runs `command`, which returns an exit status, with the other processes if there are any.
pub fn run(command: impl FnOnce(&Ranks) -> u8) -> u8 {
    // Starting MPI takes a good part of a second, which a lone process need not spend.
    if launcher::has_others() {
        #[cfg(feature = "mpi")]
        return mpi::run(command);
        #[cfg(not(feature = "mpi"))]
        crate::output::tell("warning: this build has no MPI, so each process works alone; build with --features mpi");
    }
    command(&Ranks::default())
}
