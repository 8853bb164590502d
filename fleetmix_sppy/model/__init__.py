"""The model: in Pyomo for mpi-sppy, and with its second stage in closed form."""
