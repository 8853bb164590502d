"""What this process runs on: its cores, its libraries, and its rank, told without loading MPI."""

import os

# The environment of a process that is one of several, so that they do not fight for the cores.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# (size, rank) as MPICH and Intel MPI, Open MPI, and a step of srun set them. A batch script of
# Slurm has SLURM_NTASKS too, but it is one process, and has no step.
_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def cores() -> int:
    """Those that this process may use, which a scheduler can make fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _size_and_rank() -> tuple[int, int]:
    for size_name, rank_name in _VARIABLES:
        size, rank = os.environ.get(size_name, ""), os.environ.get(rank_name, "")
        if size.isdigit() and rank.isdigit():
            return int(size), int(rank)
    return 1, 0


def size() -> int:
    return _size_and_rank()[0]


def is_first_rank() -> bool:
    """Only this rank prints and writes."""
    return _size_and_rank()[1] == 0


def version(package: str) -> str | None:
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
