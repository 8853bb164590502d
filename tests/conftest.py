import os
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

# With AVX-512, BLAS and NumPy round otherwise. That moves the last digits of quoted outputs, and a
# search that stops at a gap may end at another plan.
if (cpu := Path("/proc/cpuinfo")).exists() and "avx512" in cpu.read_text():
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test marked `quick(n)`, all combinations but the first n are `thorough`."""
    seen = Counter()
    for item in items:
        if (quick := item.get_closest_marker("quick")) and not item.get_closest_marker("thorough"):
            seen[item.function] += 1
            if seen[item.function] > quick.args[0]:
                item.add_marker(pytest.mark.thorough)
