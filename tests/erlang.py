"""The M/M/c queue by its birth and death chain: Erlang's B, C and A. Times are in job times."""

import math

import numpy as np
from scipy.linalg import expm


def blocked(units, load):
    share = 1.0
    for count in range(1, units + 1):
        share = load * share / (count + load * share)
    return share


def delayed(units, load):
    share = blocked(units, load)
    return units * share / (units - load * (1 - share))


def started_within(units, load, wait):
    return 1 - delayed(units, load) * math.exp(-(units - load) * wait) if units > load else 0.0


def with_patience(units, load, wait, patience, longest=150):
    """The shares that start within the wait, and that give up."""
    present = np.arange(1, units + longest)
    leaving = np.minimum(present, units) + np.maximum(present - units, 0) / patience
    state = np.append(1, np.cumprod(load / leaving))
    state /= state.sum()
    # A job's own chain: started, or waiting behind 0, 1, 2 … others. Giving up leaks out of it.
    rates = np.zeros((longest + 1, longest + 1))
    for ahead in range(longest):
        rates[ahead + 1, ahead] = units + ahead / patience
        rates[ahead + 1, ahead + 1] = -(units + (ahead + 1) / patience)
    found = np.append(state[:units].sum(), state[units:])
    return found @ expm(rates * wait)[:, 0], state[units:] @ np.arange(longest) / patience / load
