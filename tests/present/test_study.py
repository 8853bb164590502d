import pytest

from fleetmix_sppy import Study
from fleetmix_sppy.drivers.study.claims import published
from fleetmix_sppy.drivers.study.design import MODELS, Design
from fleetmix_sppy.drivers.study.trial import ModelTrial
from fleetmix_sppy.present.study import comparison, paper_table


def scaled_paper(design, factor):
    """A made-up study whose errors are the published ones times `factor`."""

    def outcome(errors):
        return ModelTrial([], 1, "optimal", 0, 1, 1, {key: factor * v for key, v in errors.items()})

    paper = published()
    trials = {task: {m: outcome(paper[task.cell][m]) for m in MODELS} for task in design.tasks}
    return Study(design, trials, None, 0)


def test_a_table_has_the_papers_shape():
    header, *rows = paper_table(scaled_paper(Design(replications=1), 1), "normal")
    assert (len(rows), header[3], header[-1]) == (60, "Stag 0 Min Err", "Stag 1 StdAbs Err")
    assert rows[2][:9] == ["P1", "L", "EV0", -0.1704, 0.2957, 0.0528, 0.0611, 0.0672, 0.047]
    assert rows[2][9:] == [-0.1553, 0.2741, 0.056, 0.0606, 0.0688, 0.0479]


def test_the_figure_sets_each_cell_against_its_published_value():
    design = Design.checked(distribution="beta", problem="P2", service="M", replications=1)
    panels = comparison(scaled_paper(design, 2)).axes
    assert [axes.get_title() for axes in panels[:5]] == list(MODELS)
    *cells, _diagonal = panels[2].lines
    points = [value for line in cells for value in line.get_xydata()[0]]
    assert points == pytest.approx([0.6353, 1.2706, 0.6618, 1.3236])
