import numpy as np
import pytest

from fleetmix_sppy.inputs.demand import samplers
from fleetmix_sppy.inputs.demand.samplers import SAMPLERS, Stream, random_points, training_points


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("dimensions", [1, 7, 1300])
def test_point_i_does_not_depend_on_the_count(sampler, dimensions):
    many = training_points(sampler, 130, dimensions, 3)
    assert many.shape == (130, dimensions)
    assert 0 <= many.min() < many.max() < 1
    for count in (1, 64):
        assert np.array_equal(training_points(sampler, count, dimensions, 3), many[:count])


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_nearby_seeds_and_other_streams_share_no_number(sampler):
    drawn = [training_points(sampler, 100, 4, seed) for seed in range(3)]
    for stream in (Stream.TESTING, Stream.CONFIDENCE):
        drawn += [random_points(100, 4, seed, stream) for seed in range(3)]
    assert len(np.unique(drawn)) == np.size(drawn)


def test_a_later_batch_continues_its_stream():
    whole = random_points(30, 5, 1, Stream.CONFIDENCE)
    assert np.array_equal(random_points(10, 5, 1, Stream.CONFIDENCE, first=20), whole[20:])


def test_halton_puts_one_point_in_each_box():
    points = training_points("halton", 4 * 9 * 5, 3, 0)
    assert len(np.unique(np.floor(points * (4, 9, 5)), axis=0)) == len(points)


def test_halton_stays_even_in_the_large_bases_of_long_horizons():
    last = training_points("halton", 2000, 1300, 0)[:, -1]
    assert len(np.unique(np.floor(last * 10_657))) == 2000  # the 1,300th prime
    assert np.histogram(last, 4, (0, 1))[0] == pytest.approx(500, abs=70)


@pytest.mark.parametrize("dimensions", [3, 1300])
def test_halton_goes_on_beyond_the_digits_that_are_scrambled(dimensions, monkeypatch):
    monkeypatch.setattr(samplers, "_SCRAMBLED_POINTS", 20)
    monkeypatch.setattr(samplers, "_SCRAMBLED_VALUES", 20 * dimensions)
    many = training_points("halton", 900, dimensions, 0)
    for count in (20, 21, 200):
        assert np.array_equal(training_points("halton", count, dimensions, 0), many[:count])
    assert 0 <= many.min() < many.max() < 1
    assert (np.diff(np.sort(many, axis=0), axis=0) > 0.5 / 900**2).all()
    assert len(np.unique(np.floor(many[:512, 0] * 512))) == 512
