"""The computational study of the paper's Section 5.2."""
