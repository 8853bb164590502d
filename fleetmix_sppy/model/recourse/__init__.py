"""The second stage in closed form."""
