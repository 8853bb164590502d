"""The hooks that mpi-sppy calls."""
