"""mpi-sppy's hubs, as our own drivers run them."""
