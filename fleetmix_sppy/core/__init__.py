"""The closed-form recourse and the cutting planes on it. Knows nothing of Pyomo or MPI."""
