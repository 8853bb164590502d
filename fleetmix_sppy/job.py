"""Whether `mpiexec` or `srun` started this process, told without loading MPI."""

from __future__ import annotations

import os

# (size, rank) as MPICH and Intel MPI, Open MPI, and a step of srun set them. A batch script of
# Slurm has SLURM_NTASKS too, but it is one process, and has no step.
_VARIABLES = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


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
