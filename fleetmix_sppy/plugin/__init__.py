"""The Pyomo model, the mpi-sppy hooks and the `fleetmix` Pyomo solver."""

SOLVER_NAME = "fleetmix"
