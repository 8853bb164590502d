"""The Pyomo solver `fleetmix`, which has the recourse in closed form."""
