import pytest

from fleetmix_sppy.present import page


@pytest.fixture
def no_drawing(monkeypatch):
    """For tests that read the words."""
    monkeypatch.setattr(page, "as_svg", lambda plot: "")
