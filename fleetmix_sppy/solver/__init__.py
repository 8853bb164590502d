"""The Pyomo solver `fleetmix`, which has the recourse in closed form, and its search."""

SOLVER_NAME = "fleetmix"
