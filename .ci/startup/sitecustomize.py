"""On the path of the tests: every Python collects reference cycles as seldom as our command does.

See fleetmix_sppy/support/garbage.py. It is not imported, since some tests watch what is.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
