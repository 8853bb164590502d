"""TOML as Windows editors save it, with Windows paths as people paste them."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from fleetmix_sppy.reading.cells import quoted, suggestion
from fleetmix_sppy.reading.encoding import check_file, find_encoding, reading
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError

_PATH_VALUE = re.compile(r'(\b(?:scenarios|history)\s*=\s*")([^"\n]*\\[^"\n]*)"')
# In "data\new.csv", TOML would see a line break. A doubled backslash or a \u escape is meant.
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")
_STRING_OR_HARD_SPACE = re.compile(r""""[^"\n]*"|'[^'\n]*'|(\u00a0)""")


def read_toml(path: Path) -> dict[str, Any]:
    check_file(path, limits.MAX_INSTANCE_BYTES)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(
            str(path),
            "this is a table, and an instance file (TOML) is needed",
            "Name it under [demand] in an instance; `fleetmix-sppy init --history FILE` writes one",
        )
    with reading(path):
        text = path.read_text(find_encoding(path, Form(setting=None))).lstrip("\ufeff")
    text = _PATH_VALUE.sub(lambda m: m[1] + _BACKSLASH.sub(r"\\\\", m[2]) + '"', text)
    text = _STRING_OR_HARD_SPACE.sub(lambda m: " " if m[1] else m[0], text)  # pasted from a page
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explained(path, text, str(error)) from None
    except (ValueError, RecursionError):
        raise InputError(
            str(path), "a value is too long or too deeply nested to read", "Shorten it"
        ) from None


def _explained(path: Path, text: str, message: str) -> InputError:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    remedy = "Put text in straight quotes, and write numbers as 1234.5, with no unit"
    if not found:
        return InputError(str(path), f"this is not valid TOML ({message})", remedy)
    line = text.split("\n")[int(found[2]) - 1].strip()
    if re.search("overwrite|twice", found[1]):
        remedy = "Give each key once in its block, and start each level with [[level]]"
    return InputError(
        f"{path}, line {found[2]}", f"{quoted(line)} is not valid TOML ({found[1]})", remedy
    )


def file_beside(instance_file: Path, written: str, place: str) -> Path:
    """The file that an instance names, whichever way its slashes lean."""
    path = Path(written.strip().replace("\\", "/"))
    path = instance_file.parent / (path.expanduser() if path.parts[:1] == ("~",) else path)
    if not os.path.exists(path):
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK | os.X_OK) else []
        raise InputError(
            place,
            f"there is no file {str(path)!r}",
            f"{suggestion(path.name, beside)}Give its path relative to the instance file",
        )
    return path
