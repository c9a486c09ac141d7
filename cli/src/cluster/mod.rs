//! Running as one of the processes that `mpirun` or `srun` has started.

#[cfg(feature = "mpi")]
mod mpi;

use pno::Ranks;

/// Runs `command`, which returns an exit status, with the other processes if there are any.
pub fn run(command: impl FnOnce(&Ranks) -> u8) -> u8 {
    // Starting MPI takes a good part of a second, which a lone process need not spend.
    #[cfg(feature = "mpi")]
    if ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"].iter().any(|name| std::env::var_os(name).is_some()) {
        return mpi::run(command);
    }
    let has_others = |name: &&str| std::env::var(name).is_ok_and(|count| count != "1");
    if ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].iter().any(has_others) {
        crate::output::tell("warning: this build has no MPI, so each process works alone; build with --features mpi");
    }
    command(&Ranks::default())
}

/// This process's number among those on its machine, as the launchers of Open MPI, MPICH, MVAPICH and Slurm give it.
pub fn local_rank() -> usize {
    let names = ["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID"];
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok()).unwrap_or(0)
}
