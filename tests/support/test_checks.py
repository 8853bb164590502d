import math

import numpy as np
import pytest

from fleetmix_sppy.support import checks
from tests.samples import refused


def test_good_values_come_back_as_plain_python():
    values = checks.number(np.int64(3), "x"), checks.whole(3.0, "x"), checks.positive(0.5, "x")
    assert [(type(value), value) for value in values] == [(float, 3), (int, 3), (float, 0.5)]
    assert checks.number(1, "x", least=1, most=1) == 1


@pytest.mark.parametrize("check", [checks.number, checks.whole, checks.positive])
@pytest.mark.parametrize("value", [True, "1", None, [1], -1, math.nan, math.inf, 10**400])
def test_a_bad_number_is_refused_with_its_place_and_value(check, value):
    with refused("here", str(value)):
        check(value, "here")


def test_each_check_has_its_own_fault():
    with refused("out-of-range.zero", "0"):
        checks.positive(0, "x")
    with refused("wrong-kind.whole", "1.5"):
        checks.whole(1.5, "x")
    with refused("out-of-range.below", "0", "is below 1"):
        checks.whole(0, "x", least=1)
    with refused(("wrong-kind", "a name"), "' '"):
        checks.text(" ", "x")


def test_a_choice_suggests_and_lists():
    assert checks.choice("skip", "x", iter(["skip", "zero"])) == "skip"
    with refused("Did you mean 'zero'?", "skip, zero"):
        checks.choice("zeros", "x", ["skip", "zero"])
