"""Runs `init` with no terminal, and follows the commands that it offers."""

import shlex
import shutil
from itertools import islice
from typing import NamedTuple

from typer.testing import CliRunner

from fleetmix_sppy import InputError, load_instance
from fleetmix_sppy.cli.main import app
from tests.samples import save

COMMAND = "fleetmix-sppy init"


class Reading(NamedTuple):
    answers: tuple[int, ...]  # from 0, for the likeliest
    instance: object
    said: str


def offers(error):
    return [shlex.split(line)[1:] for line in str(error).splitlines() if line.startswith(COMMAND)]


def run(words):
    """What it said, and the commands that it offered."""
    done = CliRunner().invoke(app, [str(word) for word in words])
    if isinstance(done.exception, InputError) and done.exception.code == "open-question":
        return str(done.exception), offers(done.exception)
    if done.exception:
        raise done.exception
    return done.output, []


def readings(folder, *paths, flags=()):
    """Each draft that the offered commands lead to, the likeliest first."""
    plan = folder / "plan"

    def follow(words, answers, before):
        said, commands = run(words)
        assert plan.exists() != bool(commands)
        assert len(answers) < 8
        if not commands:
            yield Reading(answers, load_instance(plan / "instance.toml"), before + said)
            shutil.rmtree(plan)
        for number, command in enumerate(commands):
            yield from follow(command, (*answers, number), before + said)

    histories = (word for path in paths for word in ("--history", path))
    return follow(["init", plan, *histories, *flags], (), "")


def by_level(instance):
    totals = instance.demand.series.demand.sum(axis=0).tolist()
    return dict(zip(instance.service.names, totals, strict=True))


def found(folder, content, is_right, flags=()):
    """The right draft, which must be the only one or among the likeliest that are offered."""
    each = readings(folder, save(folder / "past.csv", content), flags=flags)
    return next(one.instance for one in islice(each, 20) if is_right(one.instance))
