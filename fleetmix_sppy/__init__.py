"""Two-stage hierarchical fleet mix planning with CVaR, as a plugin for mpi-sppy."""

__version__ = "0.1.0"
