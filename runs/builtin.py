"""Instance files that vary the built-in instance, for the other scripts."""

import subprocess
import sys
from pathlib import Path

TEXT = Path(__file__).with_suffix(".toml").read_text()


def with_keys(path: Path, **demand: float) -> Path:
    """With further keys of `[demand]`, written to `path`."""
    path.write_text(TEXT + "".join(f"{key} = {value}\n" for key, value in demand.items()))
    return path


def write_scenarios(table: Path, count: int, seed: int = 0) -> None:
    flags = ["--out", str(table), "--num-scens", str(count), "--seed", str(seed)]
    command = [sys.executable, "-m", "fleetmix_sppy", "scenarios", *flags]
    subprocess.run(command, check=True, capture_output=True)


def on_table(table: Path) -> Path:
    """With a scenario table in place of the distribution."""
    path = table.with_suffix(".toml")
    path.write_text(TEXT.partition("[demand]")[0] + f'[demand]\nscenarios = "{table.name}"\n')
    return path
