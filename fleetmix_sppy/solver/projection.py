"""A model with its recourse blocks projected out: a small program with convex terms.

A block says only that `recourse_cost` is at least a convex function of x. A row such as CVaR's
v ≥ cost − ξ then makes v one too, and is read as it stands, with whatever a user has added to it.
Where the rest of the model uses several blocks' variables only in one weighted sum, as an
expectation does, that sum becomes one column, with one cut a round instead of one a scenario.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fleetmix_sppy.model.recourse_block import RecourseBlock, least_cost_variables
from fleetmix_sppy.solver.convex_terms import Family, Outputs, Share, SplitMean, square_term
from fleetmix_sppy.solver.flat_model import OBJECTIVE, FlatModel, UnsupportedModel
from fleetmix_sppy.solver.search.branch_and_cut import Term
from fleetmix_sppy.solver.search.effort import kept_apart
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.highs import Program, Rows

Families = dict[tuple[int, ...], Family]  # by the ids of the blocks, which a Family keeps alive

_INTEGRALITY = 1e-9
_LONGEST_EXCESS_ROW = 1000  # a row over all scenarios is none, and is not read once for each


@dataclass(frozen=True)
class _Sum:
    """Output columns that are used only together. With no `shares`, no term stands for them."""

    family: Family
    inputs: Ints
    outputs: Outputs
    columns: list[int]
    shares: Floats | None
    may_exceed: bool  # whether the model can gain by lifting them above their least values

    @property
    def dropped(self) -> list[int]:
        """With a term, the first column stays, and stands for them all."""
        return self.columns if self.shares is None else self.columns[1:]


class _Output(NamedTuple):
    """column ≥ 0 and column ≥ weight · a block's recourse cost + slope · columns + constant."""

    column: int
    weight: float
    slope: dict[int, float]
    constant: float


class Projection:
    """`program`, `terms`, `start` and `prepare` are ready for `minimise`."""

    def __init__(
        self,
        blocks: Sequence[Any],
        recourse: Sequence[RecourseBlock],
        known: Families,
        parameters: Sequence[Any] = (),
        *,
        for_a_proof: bool = False,
    ) -> None:
        """`parameters` are variables that must keep a column: `parameter_columns` says which.

        `for_a_proof`, a few scenarios are not summed: see `kept_apart`.
        """
        kept = [v for block in recourse for v in (*block.units, *block.threshold, block.output)]
        self._flat = flat = FlatModel(blocks, recourse, [*kept, *parameters])
        self.sign = flat.sign
        self.families: Families = {}
        self._units: dict[Family, list[int]] = {}
        self._start = [_known_value(members) for members in flat.members]
        periods = max((block.problem.service.periods for block in recourse), default=0)
        self._apart = for_a_proof and kept_apart(len(recourse), periods, sum(flat.integer))
        inputs = {flat.column(v) for v in parameters}
        self._excess = {} if self._apart else self._excess_rows(recourse, inputs)
        self._sums = [part for group in self._grouped(recourse) for part in self._add(group, known)]
        self._split = self._split_means()

        dropped = {column for part in self._sums for column in part.dropped}
        self._kept = [column for column in range(len(flat.members)) if column not in dropped]
        self._position = np.full(len(flat.members), -1)
        self._position[self._kept] = np.arange(len(self._kept))
        self.terms: list[Term] = [
            part.family.term(
                int(self._position[part.columns[0]]),
                self._position[part.inputs],
                part.outputs,
                part.shares,
            )
            for part in self._sums
            if part.shares is not None
        ]
        for mean, columns in self._split:
            self.terms += mean.terms(self._position[columns], self._position)
        for term in self.terms:
            term.few_planes = self._apart
        self.parameter_columns = self._position[[flat.column(v) for v in parameters]]
        self.program, self.start = self._program()

    def prepare(self, point: Floats) -> None:
        for mean, _ in self._split:
            mean.prepare(point[self._position])

    def broken_rows(self, point: Floats) -> list[Rows]:
        """Of hard service levels. `program` has only those that were known before it."""
        found = []
        for family, units in self._units.items():
            columns = self._position[units].reshape(family.service.fleet.stages, -1)
            if rows := family.broken_floors(point[columns.ravel()]):
                found.append(Rows.of(columns[rows.node], rows.weights, rows.jobs, np.inf))
        return found

    def values(self, point: Floats) -> Iterator[tuple[Any, float]]:
        """Every variable of the model with its value at a point of the program."""
        value = np.zeros(len(self._position))
        value[self._kept] = point[: len(self._kept)]
        for part in self._sums:
            least, _ = part.family.least(part.outputs, value[part.inputs])
            spare = 0.0
            if part.may_exceed and part.shares is not None:
                spare = value[part.columns[0]] - least @ part.shares
            value[part.columns] = least + max(spare, 0)
        for members, shared in zip(self._flat.members, value.tolist(), strict=True):
            yield from ((variable, shared) for variable in members if not variable.fixed)
        for family, units in self._units.items():
            if built := [block for block in family.blocks if not block.deferred]:
                yield from least_cost_variables(built, value[units])

    def _grouped(self, recourse: Sequence[RecourseBlock]) -> list[list[RecourseBlock]]:
        groups = defaultdict(list)
        for block in recourse:
            inputs = map(self._flat.column, block.units)
            groups[id(block.problem.service), *inputs].append(block)
        return list(groups.values())

    def _excess_rows(
        self, recourse: Sequence[RecourseBlock], parameters: set[int]
    ) -> dict[int, list[_Output]]:
        """Take out the rows v ≥ a · recourse_cost + …, and list them by that cost's column.

        This is exact where nothing else in the model gains from a higher v or recourse cost.
        """
        flat = self._flat
        costs = {flat.column(block.output) for block in recourse}
        inputs = parameters | {flat.column(v) for block in recourse for v in block.units}

        def plain(column: int, but: int | None = None) -> bool:
            alone = len(flat.members[column]) == 1 and column not in inputs
            free = flat.lower[column] == 0 and flat.upper[column] == math.inf
            linear = not flat.integer[column] and column not in flat.squares
            return alone and free and linear and flat.only_pushed_down(column, but)

        found = []
        for cost in filter(plain, costs):
            for row, weight in flat.entries[cost].items():
                if row == OBJECTIVE or len(flat.rows[row]) > _LONGEST_EXCESS_ROW:
                    continue
                others = {c: value for c, value in flat.rows[row].items() if c != cost}
                above = (c for c, value in others.items() if value * weight < 0 and plain(c, row))
                if costs.isdisjoint(others) and (excess := next(above, None)) is not None:
                    found.append((cost, row, excess))
        uses = Counter(column for _, row, _ in found for column in flat.rows[row])
        outputs = defaultdict(list)
        for cost, row, excess in found:
            if uses[excess] == 1:
                values = flat.rows[row]
                slope = {c: value / -values[excess] for c, value in values.items() if c != excess}
                limit = flat.row_limits[row][values[cost] > 0] / values[excess]
                outputs[cost].append(_Output(excess, slope.pop(cost), slope, limit))
                flat.drop_row(row)
        return outputs

    def _add(self, blocks: list[RecourseBlock], known: Families) -> Iterator[_Sum]:
        """Put in the place of these blocks the rows that they imply, and their sums."""
        flat, key = self._flat, tuple(map(id, blocks))
        family = self.families[key] = known.get(key) or Family(blocks)
        units = self._units[family] = [flat.column(variable) for variable in blocks[0].units]
        if len(set(units)) < len(units):  # the model holds two of them equal
            raise UnsupportedModel
        if any(flat.lower[column] < 0 for column in units):  # only y ≥ 0 would bound capacity
            raise UnsupportedModel
        floors, by_stage = family.floors, np.reshape(units, (family.service.fleet.stages, -1))
        for stage, weights, jobs in zip(floors.node, floors.weights, floors.jobs, strict=True):
            flat.add_row(dict(zip(by_stage[stage].tolist(), weights, strict=True)), jobs, math.inf)
        for column, typical in zip(units, family.typical_units.tolist(), strict=True):
            if self._start[column] is None:
                self._start[column] = typical
        alike = defaultdict(list)
        for member, block in enumerate(blocks):
            cost = flat.column(block.output)
            for kind, output in enumerate([_Output(cost, 1, {}, 0), *self._excess.get(cost, ())]):
                down = flat.only_pushed_down(output.column)
                likeness = kind, down, self._use(output.column), tuple(output.slope)
                alike[likeness].append((member, output))
        for (_, down, use, used), pairs in alike.items():
            inputs = list(dict.fromkeys([*units, *used]))
            members, parts = zip(*pairs, strict=True)
            outputs = Outputs(
                np.array(members),
                np.array([part.weight for part in parts], dtype=float),
                np.array([[part.slope.get(column, 0.0) for part in parts] for column in inputs]),
                np.array([part.constant for part in parts], dtype=float),
            )
            columns = [part.column for part in parts]
            shares = self._merged(columns) if use else None
            lifted = not down or flat.lower[columns[0]] > 0
            yield _Sum(family, np.array(inputs), outputs, columns, shares, lifted)

    def _split_means(self) -> list[tuple[SplitMean, list[int]]]:
        """Where cost splits by block of periods, put a column for each part in a mean's place."""
        flat, alike = self._flat, defaultdict(list)
        for at, part in enumerate(self._sums):
            service, column = part.family.service, part.columns[0]
            plain_cost = (
                flat.members[column][0] is part.family.blocks[part.outputs.members[0]].output
            )
            splits = plain_cost and not part.may_exceed and flat.upper[column] == math.inf
            if splits and part.shares is not None and part.family.recourse.blocks > 1:
                size = abs(flat.entries[column][min(flat.entries[column])])
                units = part.inputs.reshape(service.fleet.stages, -1)
                share = Share(part.family, part.outputs.members, size * part.shares, units)
                entries = {row: value / size for row, value in flat.entries[column].items()}
                alike[id(service), self._use(column)].append((share, entries))
                self._sums[at] = replace(part, shares=None)
        split = []
        for pairs in alike.values():
            mean, entries = SplitMean([share for share, _ in pairs]), pairs[0][1]
            columns = [
                flat.add_column({row: weight * value for row, value in entries.items()})
                for weight in mean.weights.tolist()
            ]
            split.append((mean, columns))
            self._start += [0.0] * len(mean.weights)
        return split

    def _use(self, column: int) -> tuple[object, ...]:
        """Equal for output columns that are multiples of each other; empty for an unused one."""
        flat = self._flat
        if len(flat.members[column]) > 1 or flat.integer[column] or column in flat.squares:
            raise UnsupportedModel
        flat.lower[column] = max(flat.lower[column], 0)
        if self._apart or flat.lower[column] > 0 or flat.upper[column] < math.inf:
            return (column,)
        entries = sorted(flat.entries[column].items())
        return tuple((row, f"{value / abs(entries[0][1]):.13g}") for row, value in entries)

    def _merged(self, columns: list[int]) -> Floats:
        """Make the first column the mean of them all, and return their shares in that mean."""
        if len(columns) == 1:
            return np.ones(1)
        entries = self._flat.entries
        row = min(entries[columns[0]])
        sizes = np.abs([entries[column][row] for column in columns])
        for row in entries[columns[0]]:
            entries[columns[0]][row] *= sizes.sum() / sizes[0]
        return sizes / sizes.sum()

    def _program(self) -> tuple[Program, Floats]:
        flat, kept = self._flat, self._kept
        integer = np.array(flat.integer, dtype=bool)[kept]
        lower, upper = np.array(flat.lower, float)[kept], np.array(flat.upper, float)[kept]
        lower[integer] = np.ceil(lower[integer] - _INTEGRALITY)
        upper[integer] = np.floor(upper[integer] + _INTEGRALITY)
        start = np.clip([self._start[column] or 0.0 for column in kept], lower, upper)
        cost = np.array([flat.entries[column].get(OBJECTIVE, 0.0) for column in kept])
        offset = flat.offset

        # q·x² = q·(x − s)² + 2qs·x − q·s². About the start s, the square stays small and exact.
        squares = {int(self._position[c]): weight for c, weight in flat.squares.items() if weight}
        for column, (at, weight) in enumerate(squares.items(), start=len(kept)):
            centre = float(start[at])
            cost[at] += 2 * weight * centre
            offset -= weight * centre**2
            self.terms.append(square_term(column, at, weight, centre, integer[at], cost[at]))

        triplets = sorted(
            (row, position, value)
            for position, column in enumerate(kept)
            for row, value in flat.entries[column].items()
            if row != OBJECTIVE and value
        )
        row, position, value = np.array(triplets, dtype=float).reshape(-1, 3).T
        limits = np.array(flat.row_limits, dtype=float).reshape(-1, 2)
        limiting = np.isfinite(limits).any(axis=1)
        row, limits = (np.cumsum(limiting) - 1)[row.astype(np.int64)], limits[limiting]
        more = np.zeros(len(squares))
        program = Program(
            cost=np.append(cost, more + 1),
            lower=np.append(lower, more),
            upper=np.append(upper, more + np.inf),
            integer=np.append(integer, more > 0),
            rows=Rows(row, position.astype(np.int64), value, *limits.T),
            offset=offset,
        )
        return program, np.append(start, more)


def _known_value(variables: Sequence[Any]) -> float | None:
    """mpi-sppy restores a variable that had no value as NaN."""
    values = (variable.value for variable in variables)
    return next((value for value in values if value is not None and math.isfinite(value)), None)
