//! What the program that started this process says of the others.

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.trim().parse().ok()
}

/// How many processes were started, with the variable that says so.
///
/// `mpirun` within a Slurm job leaves Slurm's own variables as they were, so its own come first.
pub fn count() -> Option<(&'static str, usize)> {
    let names = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS", "SLURM_NTASKS"];
    let (name, count) = names.into_iter().find_map(|name| Some((name, number(name)?)))?;
    // A batch script has the tasks of its whole job in its environment, but runs a command once unless through srun.
    let is_script = number("SLURM_JOB_ID").is_some()
        && number("SLURM_STEP_ID").is_none()
        && number("SLURM_PROCID").unwrap_or(0) == 0;
    (name != "SLURM_NTASKS" || !is_script).then_some((name, count))
}

/// Whether there may be other processes. PMIx gives a rank, and no count.
pub fn has_others() -> bool {
    count().map_or(number("PMIX_RANK").is_some(), |(_, count)| count > 1)
}

/// This process's number among those on its machine, as the launchers of Open MPI, MPICH, MVAPICH and Slurm give it.
pub fn local_rank() -> usize {
    let names = ["OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID"];
    names.into_iter().find_map(number).unwrap_or(0)
}
