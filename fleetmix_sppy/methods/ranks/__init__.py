"""Starting processes and MPI ranks, and ending them."""
