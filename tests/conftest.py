from collections import Counter

import pytest
from hypothesis import settings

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
