"""Reading a result as its findings, the figures in them, and the cells of its tables."""

import html
import re

from fleetmix_sppy import Analysis, write_report
from fleetmix_sppy.drivers.evaluation import evaluation_of, from_today
from fleetmix_sppy.present import findings, page, stories
from fleetmix_sppy.present.parts import Finding, Severity, Table
from fleetmix_sppy.present.words import Horizon


class Told:
    """What is in a story. Each finding is under its code, and each row under its label."""

    def __init__(self, story):
        parts = list(story)
        self.findings = [one for part in parts if isinstance(part, list) for one in part]
        self.tables = [part for part in parts if isinstance(part, Table)]
        assert all(isinstance(one, Finding) for one in self.findings)

    def __contains__(self, code):
        return any(one.code == code for one in self.findings)

    def __getitem__(self, code):
        (found,) = (one for one in self.findings if one.code == code)
        return found

    def numbers(self, code):
        return numbers(self[code].sentence)

    @property
    def stops(self):
        """The figures of each."""
        stops = (one for one in self.findings if one.severity is Severity.STOP)
        return {one.code: numbers(one.sentence) for one in stops}

    def row(self, label):
        """The cells of the first with that label."""
        rows = (row for table in self.tables for row in table.rows)
        return next(row[1:] for row in rows if row[0].strip() == label)

    def column(self, name):
        """The cells of the first with that heading."""
        header, *rows = next(table.rows for table in self.tables if name in table.rows[0])
        return [row[header.index(name)] for row in rows if row[1:]]


def numbers(sentence):
    """In their order. One that is followed by "less" or "fewer" is negative."""
    found = re.findall(r"(?<!\w)(\d[\d,]*(?:\.\d+)?)%?( less| fewer)?", sentence)
    return [float(digits.replace(",", "")) * (-1 if less else 1) for digits, less in found]


def fleet_of(result):
    return result.recommended if isinstance(result, Analysis) else evaluation_of(result)


def terminal(result, verbose=True):
    return Told(stories.story(result, verbose=verbose))


def first_screen(result):
    return Told(page._first_screen(result, fleet_of(result), Horizon.of(result)))


def details(result):
    return Told(page._details(result, fleet_of(result), Horizon.of(result)))


def cards(result):
    fleet = fleet_of(result)
    today = result.advice.from_today if isinstance(result, Analysis) else from_today(fleet)
    return findings.cards(fleet, today, Horizon.of(result))


def visible(result, folder, top=False):
    """The text of the page, or of the manager's part, a line for each paragraph or row."""
    body = write_report(result, folder / "out").read_text("utf-8").partition("<body>")[2]
    body = body.partition('<details id="more">')[0] if top else body
    body = re.sub(r'<img [^>]* alt="([^"]*)">', r"[\1]", body.replace("\n", " "))
    body = re.sub(r"</(p|li|tr|h\d|dd|summary|figure|pre)>", "\n", body)
    body = re.sub(r"</(t[dh]|dt|small)>", " | ", body)
    lines = html.unescape(re.sub("<[^>]+>", "", body)).splitlines()
    return "".join(f"{line}\n" for one in lines if (line := " ".join(one.split()).rstrip("| ")))
