"""One file for each defect of mpi-sppy 0.14. Each says when it can go."""
