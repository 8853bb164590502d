"""The examples of scenario_data/, which the wheel carries."""

from pathlib import Path

from fleetmix_sppy.inputs.files.toml import read_toml
from fleetmix_sppy.support import checks

_PACKAGE = Path(__file__).parents[3]


def example_files(name: str) -> dict[str, Path]:
    """The instance and its data, by the names that they get."""
    folder = _PACKAGE / "scenario_data"
    folder = folder if folder.is_dir() else _PACKAGE.parent / "scenario_data"  # in a checkout
    whole = {}
    for instance in sorted(folder.glob("*.toml")):
        demand = read_toml(instance)["demand"]
        data = {
            demand[key]: folder / demand[key] for key in ("history", "scenarios") if key in demand
        }
        if all(path.exists() for path in data.values()):  # Berlin's must be downloaded
            whole[instance.stem] = {**data, "instance.toml": instance}
    return whole[checks.choice(name, "--example", whole)]
