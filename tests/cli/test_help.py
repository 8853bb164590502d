import pytest
from typer.testing import CliRunner

from fleetmix_sppy.cli.main import app
from fleetmix_sppy.drivers.options import COMMANDS

NEEDED = {"backtest": "INSTANCE", "evaluate": "--plan"}


@pytest.mark.parametrize("name", COMMANDS)
def test_what_is_required_reads_so(name):
    words = " ".join(CliRunner().invoke(app, [name, "--help"]).output.split())
    assert words.count("[required]") == (name in NEEDED)
    assert ("[INSTANCE]" in words) == ("Left out" in words) == (name != "backtest")
    assert "[[" not in words
    if name in NEEDED:
        done = CliRunner().invoke(app, [name])
        assert (done.exit_code, NEEDED[name] in done.output) == (2, True)
