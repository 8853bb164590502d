"""The hooks that mpi-sppy calls."""

SOLVER_NAME = "fleetmix"
