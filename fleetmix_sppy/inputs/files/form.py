"""The keys that settle what a file leaves open."""

from dataclasses import dataclass
from typing import Annotated

from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.keys import Key


def _encoding(value: object, place: str) -> str:
    name = checks.text(value, place)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise bad_input(place, "no-such-encoding", name=name) from None
    return name


def _decimal(value: object, place: str) -> object:
    if value not in (".", ","):
        raise bad_input(place, "not-a-decimal-mark", value=value)
    return value


@dataclass(frozen=True)
class Form:
    """None leaves a matter to be decided from the file."""

    encoding: Annotated[str | None, Key(_encoding, "the file's code page")] = None
    decimal: Annotated[str | None, Key(_decimal, "the decimal mark")] = None
    sheet: Annotated[str | None, Key(checks.text, "the workbook's sheet")] = None
    # How the user gives a key, for messages. None where the file comes with no keys.
    setting: str | None = 'set {key} = "{value}" under [demand]'

    def remedy(self, by_editing: str, key: str, value: str, note: str = "") -> str:
        """A remedy that offers the key, where there is a way to give it."""
        if self.setting is None:
            return by_editing
        return f"{by_editing}, or {self.setting.format(key=key, value=value)}{note}"
