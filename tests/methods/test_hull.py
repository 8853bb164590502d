from fleetmix_sppy.methods.hull import Corner, corners, lower_hull


def fleets(*pairs):
    return [Corner(mean, cvar, (number,)) for number, (mean, cvar) in enumerate(pairs)]


def pairs(found):
    return [(corner.mean, corner.cvar) for corner in found]


def test_dominated_unsupported_and_collinear_fleets_are_no_corners():
    listed = fleets((10, 50), (11, 45), (12, 40), (15, 39), (20, 30), (21, 60), (12, 40))
    assert pairs(corners(listed)) == [(10, 50), (12, 40), (20, 30)]


def test_ties_at_the_ends_go_to_the_other_measure():
    listed = fleets((10, 90), (10, 50), (12, 40), (25, 30), (20, 30))

    def first_best(weight, near):  # at both ends, the weakly dominated fleet
        return min(listed, key=lambda fleet: fleet.value(weight))

    assert pairs(lower_hull(first_best)) == [(10, 50), (12, 40), (20, 30)]


def test_a_solver_that_finds_nothing_better_ends_with_the_known_fleets():
    known = fleets((10, 50), (20, 30))
    assert lower_hull(lambda weight, near: Corner(30, 99, (9,)), known) == known
