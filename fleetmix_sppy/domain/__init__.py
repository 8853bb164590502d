"""The read-only data that all layers share."""
