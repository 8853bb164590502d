"""TOML as Windows editors save it, with Windows paths as people paste them."""

import glob
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from fleetmix_sppy.inputs.files.cells import suggestion
from fleetmix_sppy.inputs.files.saved import TABLE_SUFFIXES, Form, plain_file
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.checks import natural_key
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.text import quoted

_STRING = re.compile(r""""[^"\n]*"|'[^'\n]*'|#.*""")  # or a comment
_PATHS = re.compile(
    rf"""\b(?:scenarios|history)\s*=\s*(?:"[^"\n]*"|\[(?:[\s,]|(?>{_STRING.pattern}))*+\])"""
)
# In "data\new.csv", TOML would see a line break. A doubled backslash or a \u escape is meant.
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")
_STRING_OR_HARD_SPACE = re.compile(r""""[^"\n]*"|'[^'\n]*'|(\u00a0)""")


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (*TABLE_SUFFIXES, ".zip", ".gz"):
        raise bad_input(str(path), "not-a-file.table")
    text, _ = plain_file(path, limits.MAX_INSTANCE_BYTES).decoded(Form(setting=None))
    text = re.sub("\r\n?", "\n", text.lstrip("\ufeff"))
    text = _PATHS.sub(lambda paths: _STRING.sub(_with_backslashes_kept, paths[0]), text)
    text = _STRING_OR_HARD_SPACE.sub(lambda m: " " if m[1] else m[0], text)  # pasted from a page
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explained(path, text, str(error)) from None
    except (ValueError, RecursionError):
        raise bad_input(str(path), "bad-syntax.deep") from None


def _with_backslashes_kept(string: re.Match[str]) -> str:
    return _BACKSLASH.sub(r"\\\\", string[0]) if string[0][0] == '"' else string[0]


def _explained(path: Path, text: str, message: str) -> InputError:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    remedy = "Put text in straight quotes, and write numbers as 1234.5, with no unit"
    if not found:
        return bad_input(str(path), "bad-syntax.toml", reason=message, remedy=remedy, text="this")
    line = text.split("\n")[int(found[2]) - 1].strip()
    if re.search("overwrite|twice", found[1]):
        remedy = "Give each key once in its block, and start each level with [[level]]"
    return bad_input(
        f"{path}, line {found[2]}",
        "bad-syntax.toml",
        reason=found[1],
        remedy=remedy,
        text=quoted(line),
    )


def toml_value(value: object) -> str:
    """Text, or a list or an inline table of it. A table's list of one is written as that one."""
    if isinstance(value, dict):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else toml_value(key)} = "
            + toml_value(items[0] if isinstance(items, list) and len(items) == 1 else items)
            for key, items in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str):
        return str(value).lower()
    return '"' + re.sub(r'["\\\0-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value) + '"'


def matching(folder: Path, path: Path) -> list[Path]:
    """The file of this name, or else those that it matches as a pattern."""
    if os.path.exists(folder / path):
        return [folder / path]
    names = sorted(glob.glob(str(path), root_dir=folder, recursive=True), key=natural_key)
    found = [folder / name for name in names]
    # Excel keeps a file ~$NAME beside each that is open.
    return [file for file in found if file.is_file() and not file.name.startswith("~$")]


def files_beside(instance_file: Path, written: str, place: str) -> list[Path]:
    """As `file_beside`, for a name that may be a pattern."""
    found = matching(instance_file.parent, _path(written))
    return found or [file_beside(instance_file, written, place)]


def _path(written: str) -> Path:
    path = Path(written.strip().replace("\\", "/"))
    return path.expanduser() if path.parts[:1] == ("~",) else path


def file_beside(instance_file: Path, written: str, place: str) -> Path:
    """The file that an instance names, whichever way its slashes lean."""
    path = instance_file.parent / _path(written)
    if not os.path.exists(path):
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK | os.X_OK) else []
        raise bad_input(
            place, "no-such-file.relative", path=str(path), hint=suggestion(path.name, beside)
        )
    return path
