"""A thin driver for each command, beside its result. They return numbers, and no sentence."""
