"""The `fleetmix-sppy` command: flags, printing and exit status."""
