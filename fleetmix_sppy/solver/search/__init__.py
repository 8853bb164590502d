"""Branch and cut on the closed form. Knows nothing of Pyomo or MPI."""
