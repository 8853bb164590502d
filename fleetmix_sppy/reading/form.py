"""The keys that settle what a file leaves open."""

from __future__ import annotations

from dataclasses import dataclass

from fleetmix_sppy import checks
from fleetmix_sppy.errors import InputError

FORM_KEYS = ("encoding", "decimal", "sheet")


@dataclass(frozen=True)
class Form:
    """None leaves a matter to be decided from the file."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    # How the user gives a key, for messages. None where the file comes with no keys.
    setting: str | None = 'set {key} = "{value}" under [demand]'

    def __post_init__(self) -> None:
        if self.decimal is not None and self.decimal not in (".", ","):
            raise InputError("decimal", f"{self.decimal!r} is not a decimal mark", 'Use "." or ","')
        if self.sheet is not None:
            checks.text(self.sheet, "sheet")
        if self.encoding is not None:
            name = checks.text(self.encoding, "encoding")
            try:
                "a".encode(name)
            except (LookupError, ValueError):
                raise InputError(
                    "encoding",
                    f"{name!r} is not known",
                    'Use a name such as "utf-8", "cp1252" or "cp1250"',
                ) from None

    def remedy(self, by_editing: str, key: str, value: str, note: str = "") -> str:
        """A remedy that offers the key, where there is a way to give it."""
        if self.setting is None:
            return by_editing
        return f"{by_editing}, or {self.setting.format(key=key, value=value)}{note}"
