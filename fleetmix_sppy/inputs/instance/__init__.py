"""The instance file: its keys, loading and drafting."""
