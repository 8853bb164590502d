"""An instance as its file has it, and from that a checked service and its source of demand."""

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np

from fleetmix_sppy.domain.blocks import Block, Job, JobKeys, Level, Unit, checked_names
from fleetmix_sppy.domain.calendar import MONTH, Calendar, Period, checked_period
from fleetmix_sppy.domain.families import one_of_each, written_out
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import FleetTerms, Rule, Shift, review_periods
from fleetmix_sppy.inputs.demand.distribution import Distribution, DistributionKeys
from fleetmix_sppy.inputs.demand.forecast.source import ForecastKeys, forecast_keys
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.source import DemandSource
from fleetmix_sppy.inputs.files.cells import suggestion
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.toml import file_beside
from fleetmix_sppy.support import checks, errors
from fleetmix_sppy.support.checks import Key, checked, declared, needed
from fleetmix_sppy.support.errors import InputError, bad_input, inside, wrong_kind

# The sources of demand that `[demand]` can name, each with its keys.  The readers are imported
# where they are used: a distribution, which needs none, then starts sooner.

SOURCE_KEYS = {
    "scenarios": ("scenarios", *declared(Form)),
    "distribution": tuple(declared(DistributionKeys)),
    "history": (*declared(HistoryKeys), *declared(ForecastKeys), *declared(Form)),
}


def load_demand(
    file: Path, service: Service, block: Mapping[str, Any], levels: Sequence[Mapping[str, Any]]
) -> tuple[DemandSource, list[Path]]:
    """Faults in the keys are placed in the instance file, and faults in the data in theirs."""
    if "history" in block:
        return _from_history(file, service, block, levels)
    with inside(f"{file}, [demand]"):
        if "distribution" in block:
            return Distribution(service, **block), []
        data = file_beside(file, checks.text(block["scenarios"], "scenarios"), "scenarios")
        form = checked(Form, block)
    from fleetmix_sppy.inputs.demand.table.reader import read_scenario_table

    return read_scenario_table(data, service, form), [data]


def _from_history(
    file: Path, service: Service, block: Mapping[str, Any], levels: Sequence[Mapping[str, Any]]
) -> tuple[DemandSource, list[Path]]:
    from fleetmix_sppy.inputs.demand.forecast.source import Forecast
    from fleetmix_sppy.inputs.demand.history.reader import load_series
    from fleetmix_sppy.inputs.demand.history.runs import History

    with inside(f"{file}, [demand]"):
        own_keys = forecast_keys(block)
    series, keys, data_files = load_series(file, service, block, levels)
    if not own_keys.forecast:
        return History(service, series, keys), data_files
    keys = keys if "holdout" in block else replace(keys, holdout=0)
    with inside(f"{file}, [demand]"):
        return Forecast(service, series, keys, own_keys), data_files


@dataclass(frozen=True)
class Heading:
    """The keys that only label a report."""

    title: Annotated[str | None, Key(checks.text, "at the top of the page", '"Fleet plan"')] = None
    currency: Annotated[str | None, Key(checks.text, "of all costs", '"EUR"')] = None


FORMAT = 1
DEFAULT_BRANCHES = 3

_AS_PANDAS_WRITES = {"encoding": "utf-8", "separator": ",", "decimal": "."}
_NEEDED_TOP_KEYS = ("format", "periods", "demand")
OF_SERVICE = {kind.KIND: kind for kind in (Level, Job, Unit)}
_BLOCKS: dict[str, type] = {**OF_SERVICE, "shift": Shift, "rule": Rule}
BLOCK_KEYS = {name: [key.name for key in fields(kind)] for name, kind in _BLOCKS.items()}
BLOCK_KEYS["shift"].remove("family")
TOP_KEYS = (
    *_NEEDED_TOP_KEYS,
    "period",
    "begins",
    *_BLOCKS,
    *declared(FleetTerms),
    *declared(Heading),
)
DEMAND_KEYS = tuple(dict.fromkeys(key for keys in SOURCE_KEYS.values() for key in keys))


class InMemory(NamedTuple):
    """Scenarios as `build_instance` takes them, in the place of a file's name."""

    demand: Any
    probability: Any
    minimum: Any

    def read(self, levels: Sequence[Block]) -> tuple[Service, DemandSource]:
        from fleetmix_sppy.inputs.demand.table import reader

        build: Any = reader.from_frame if hasattr(self.demand, "columns") else reader.from_array
        return build(levels, *self)


Demand = tuple[DemandSource, tuple[Path, ...]]  # and the files that it was read from


@dataclass(frozen=True)
class Document:
    """An instance's keys, kept so that a what-if can change them.

    `keys` are as in the file. `place` is the file, or what stands for it in messages.
    """

    keys: Mapping[str, Any]
    place: Path
    is_file: bool = False
    scale: Mapping[str, float] = field(default_factory=dict)  # on demand, by level
    settings: tuple[str, ...] | None = ()  # the `--set`s that led here; None if no command can

    def read(self, demand: Demand | None = None) -> tuple[Service, Demand]:
        """`demand` is that of an earlier reading, if nothing that it depends on has changed."""
        keys = self.keys
        with inside(self.place):
            _check_format(keys)
            period = checked_period(keys.get("period", "day"), "period")
            _check_keys(keys, "top level", TOP_KEYS, _NEEDED_TOP_KEYS)
            check_blocks(keys)
            blocks = job_blocks(keys)
            _check_source(keys["demand"], blocks)
            checked(Heading, keys)
            terms, begins = _terms(keys), _begins(keys, period)
            if terms.reviews and terms.branches is None and "scenarios" not in keys["demand"]:
                terms = replace(terms, branches=DEFAULT_BRANCHES)
            levels = [
                _untimed(kind(**block))
                for name, kind in OF_SERVICE.items()
                for block in keys.get(name, ())
            ]
            service = Service(levels, keys["periods"], period, _untimed_terms(terms))
        demand = demand or self._demand(service, blocks)
        with inside(self.place):
            hours = [block.get("business_hours") for block in blocks]
            calendar = begins or demand[0].calendar
            reviews = review_periods(terms.reviews, calendar, service.periods)
            shifts = written_out(terms.shifts, service.periods, period, calendar)
            timed = replace(terms, calendar=calendar, reviews=tuple(reviews), shifts=shifts)
            service = service.changed(timed, business_hours=hours)
            if series := getattr(demand[0], "series", None):
                service = service.timed_by(series.arrivals)
            _check_hours(service, demand[0])
            service.rota_today()  # checks its shifts
        return service, demand

    def _demand(self, service: Service, levels: Sequence[Mapping[str, Any]]) -> Demand:
        block = self.keys["demand"]
        if isinstance(given := block.get("scenarios"), InMemory):
            own, table = given.read(service.blocks)
            if own.periods != service.periods:
                raise bad_input(
                    "periods", "wrong-length.scenarios", periods=service.periods, found=own.periods
                )
            return table, ()
        if hasattr(block.get("history"), "to_csv"):
            return self._from_frame(service, levels), ()
        source, files = load_demand(self.place, service, block, levels)
        return source, tuple(file.resolve() for file in files)

    def _from_frame(self, service: Service, levels: Sequence[Mapping[str, Any]]) -> DemandSource:
        """As the CSV file that it would make, so that one reader knows what an export means."""
        block = self.keys["demand"]
        frame = block["history"]
        dated = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "the DataFrame")
            frame.to_csv(file, index=dated, encoding="utf-8")
            try:
                block = {**block, "history": str(file), **_AS_PANDAS_WRITES}
                return load_demand(self.place, service, block, levels)[0]
            except InputError as error:
                place = error.place.replace(str(file), "demand, as a CSV file")
                raise errors.changed(error, place=place) from None


def _untimed_terms(terms: FleetTerms) -> FleetTerms:
    """Hours and dates can be laid out only once the demand has given a calendar.

    Until then, only the number of reviews matters.
    """
    shifts = tuple(Shift(one.name, one.on) for one in one_of_each(terms.shifts))
    terms = replace(terms, shifts=shifts, rules=())
    if all(isinstance(review, int) for review in terms.reviews):
        return terms
    return replace(terms, reviews=tuple(range(2, len(terms.reviews) + 2)))


def _begins(keys: Mapping[str, Any], period: Period) -> Calendar | None:
    if (given := keys.get("begins")) is None:
        return None
    if "history" in keys["demand"]:
        raise bad_input("begins", "keys-clash.begins")
    moment = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(str(given).strip())
    if moment is None or moment.tzinfo:
        raise wrong_kind("begins", str(given), "a local date or time", '"2027-01-04 00:00"')
    start = np.datetime64(moment, "m")
    if period == MONTH and start != (month := start.astype("datetime64[M]")):
        choices = f"{month}-01 or {month + 1}-01"
        raise bad_input("begins", "off-period.start", day=given, noun="month", choices=choices)
    day_starts = 0 if period.is_part_of_day else 60 * moment.hour + moment.minute
    return Calendar(period, start, "date", day_starts)


def _untimed(block: Block) -> Block:
    if isinstance(block, JobKeys) and isinstance(hours := block.business_hours, Mapping):
        return block if set(hours) == {"on"} else replace(block, business_hours=None)
    return block


def job_blocks(keys: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [*keys.get(Level.KIND, ()), *keys.get(Job.KIND, ())]


def _check_format(document: Mapping[str, Any]) -> None:
    """First of all, for another format may have other keys."""
    version = document.get("format", FORMAT)
    if isinstance(version, bool) or version != FORMAT:
        raise bad_input("format", "not-a-choice.format", version=version, format=FORMAT)


def _check_keys(
    block: Mapping[str, Any], place: str, valid: Collection[str], required: Collection[str]
) -> None:
    homes = (
        (TOP_KEYS, "at the top, before the first block"),
        *((keys, f"into a [[{kind}]] block") for kind, keys in BLOCK_KEYS.items()),
        (DEMAND_KEYS, "under [demand]"),
    )
    for key in block:
        if key not in valid:
            home = " or ".join(where for keys, where in homes if key in keys)
            raise bad_input(
                place,
                "unknown-key",
                key=key,
                remedy=f"Put it {home}"
                if home
                else f"{suggestion(key, valid)}Use {', '.join(valid)}",
            )
    written = {"format": f"format = {FORMAT}", "demand": "[demand]"}
    for key in required:
        if key not in block:
            raise bad_input(
                place, "missing-key", key=key, written=written.get(key, f"{key} with its value")
            )


def check_blocks(keys: Mapping[str, Any]) -> None:
    """That the levels, shifts and so on are lists of blocks, each with the keys that it needs."""
    if not any(kind in keys for kind in OF_SERVICE):
        written = "[[level]] blocks, or [[job]] and [[unit]] blocks"
        raise bad_input("top level", "missing-key", key="level", written=written)
    for name, kind in _BLOCKS.items():
        blocks = keys.get(name, [])
        if not (isinstance(blocks, list | tuple) and all(isinstance(b, Mapping) for b in blocks)):
            raise bad_input(name, "wrong-kind.blocks", kind=name)
        for at, block in enumerate(blocks, start=1):
            _check_keys(block, f"{name} {block.get('name', at)!r}", BLOCK_KEYS[name], needed(kind))


def _terms(document: Mapping[str, Any]) -> FleetTerms:
    def each(kind: str, block_type: Any) -> Iterator[Any]:
        for block in document.get(kind, []):
            with inside(f"{kind} {block['name']!r}"):
                yield checked(block_type, block)

    shifts, rules = tuple(each("shift", Shift)), tuple(each("rule", Rule))
    checked_names(one_of_each(shifts), "shift")
    return replace(checked(FleetTerms, document), shifts=shifts, rules=rules)


def _check_hours(service: Service, source: DemandSource) -> None:
    """Not the service's own check: at a backtest's origins, a shift may well be idle."""
    fleet, waits = service.fleet, service.waits
    for shift in fleet.terms.shifts:
        _check_weekdays(shift, source, f"shift {(shift.family or shift).name!r}")
    for job, hours, shares in zip(service.jobs, waits.hours, waits.open.T, strict=True):
        if not shares.any():
            raise bad_input(job.place("business_hours"), "counts-nothing.hours")
        _check_weekdays(hours, source, job.place("business_hours"))


def _check_weekdays(hours: Shift, source: DemandSource, place: str) -> None:
    if hours.days and (weekday := getattr(source, "weekday_to_set", None)):
        raise bad_input(
            f"{place}, days", "off-period.weekday", weekday=weekday, setting=weekday.lower()
        )


def _check_source(demand: object, blocks: Sequence[Mapping[str, Any]]) -> None:
    if not isinstance(demand, dict):
        raise bad_input("demand", "wrong-kind.block")
    _check_keys(demand, "[demand]", DEMAND_KEYS, ())
    given = [source for source in SOURCE_KEYS if source in demand]
    if len(given) != 1:
        has = " and ".join(given) or "no source"
        raise bad_input("[demand]", "keys-clash.source", given=has, choices=SOURCE_KEYS)
    source = given[0]
    for key in demand:
        if key not in SOURCE_KEYS[source]:
            owners = " or ".join(name for name, keys in SOURCE_KEYS.items() if key in keys)
            raise bad_input(
                f"[demand], {key}", "does-not-apply.source", owners=owners, source=source
            )
    if source == "distribution":
        _check_keys(demand, "[demand]", DEMAND_KEYS, needed(DistributionKeys))
    for block in blocks:
        if "demand_from" in block and source != "history":
            place = f"{block['name']!r}, demand_from"
            raise bad_input(place, "does-not-apply.source", source=source, owners="history")
