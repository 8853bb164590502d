"""A thin driver for each command, beside its result."""
