"""When two spellings are the same name."""

import re
import unicodedata

from fleetmix_sppy.support.files import from_text

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def tidy(text: str) -> str:
    """`text` without stray spaces, invisible marks or a spreadsheet's guarding apostrophe."""
    return from_text(text.translate(_INVISIBLE).strip()).strip()


def name_key(text: str) -> str:
    """Equal for names that differ only in case, spacing, a final stop or how a letter is stored."""
    bare = tidy(text).lstrip("' ")  # however often it was guarded
    key = " ".join(unicodedata.normalize("NFKC", bare).casefold().split())
    return key.removesuffix(".") or key


def column_key(text: str) -> str:
    """As `name_key`; in a header, a space and an underscore are also the same."""
    return name_key(text).replace(" ", "_")


def natural_key(text: str) -> tuple[str, str]:
    """Sorts names with their numbers by value: 2 before 10."""
    key = name_key(text)
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), key), key
