"""The forecast has the holidays that the history is read with."""

from fleetmix_sppy.inputs.demand.history.public_holidays import public_holidays

__all__ = ["public_holidays"]
