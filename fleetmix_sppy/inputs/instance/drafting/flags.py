"""What the user can tell `init` of a history. Nothing heavy is imported, for `--help` reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from fleetmix_sppy.support.checks import Flag

Text = str | None
_UNIT = Flag("UNIT", "That column's unit: ms, s, min, h or d.")
_ORDER = Flag("", "For dates such as 01/02/2024, if in doubt.", spelt="--day-first/--month-first")


@dataclass(frozen=True)
class InitFlags:
    sheet: Annotated[Text, Flag("NAME", "The history's sheet, where several could be.")] = None
    encoding: Annotated[Text, Flag("NAME", "Its code page, such as cp1250.")] = None
    separator: Annotated[Text, Flag("MARK", "The character between its cells, or tab.")] = None
    decimal: Annotated[Text, Flag("MARK", "Its decimal mark, where that is in doubt.")] = None
    date_column: Annotated[Text, Flag("NAME", 'The column of dates, or "Year+Month".')] = None
    day_first: Annotated[bool | None, _ORDER] = None
    date_format: Annotated[Text, Flag("FORMAT", 'That of the dates, such as "%y%m%d".')] = None
    id_column: Annotated[Text, Flag("NAME", "Rows alike in it are one job. Or: none, or *.")] = None
    count_column: Annotated[Text, Flag("NAMES", 'What counts the jobs: "A+B". Or: none.')] = None
    level_column: Annotated[Text, Flag("NAME", "The column of levels. Or: none.")] = None
    where: Annotated[
        Sequence[str], Flag("ROWS", 'Use only such rows: "Region=North+South". May be repeated.')
    ] = ()
    exclude: Annotated[
        Sequence[str], Flag("ROWS", 'Leave out such rows: "Region=Wales". May be repeated.')
    ] = ()
    levels: Annotated[
        Text, Flag("LEVELS", 'Levels, least qualified first: "basic=low+medium,urgent=high".')
    ] = None
    skills: Annotated[Text, Flag("WAY", "Who does their jobs: ladder, separate or pool.")] = None
    start: Annotated[Text, Flag("DATE", "The history's first day to use, as 2024-01-01.")] = None
    end: Annotated[Text, Flag("DATE", "Its last day to use.")] = None
    period: Annotated[
        Text,
        Flag("LENGTH", "day, week, month, or a part of a day, as 8h. Default: by the rows."),
    ] = None
    target: Annotated[
        Text, Flag("PROMISE", 'Plan for a wait: "80% in 20s", or "low=90% in 2d,high=95% in 1h".')
    ] = None
    job_time: Annotated[Text, Flag("TIME", 'A job\'s mean: 5min, or "low=20min,high=1h".')] = None
    job_time_column: Annotated[
        Text, Flag("NAME", 'The column of job times, "Talk+Wrap", "Start..End" or none.')
    ] = None
    job_time_unit: Annotated[Text, _UNIT] = None
    wait_column: Annotated[Text, Flag("NAME", 'Each job\'s wait, or "Came..Started".')] = None
    wait_unit: Annotated[Text, _UNIT] = None
    in_time_column: Annotated[Text, Flag("NAME", "In a report, the jobs started in time.")] = None
    gave_up: Annotated[
        Text, Flag("ROWS", 'Jobs that left: "outcome=HANG", or a report\'s count of them.')
    ] = None
    unit_column: Annotated[Text, Flag("NAME", "Who did a job, or a report's units.")] = None
