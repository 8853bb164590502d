"""Regular text, split into cells by NumPy: several times faster than a row at a time.

It gives just what `csv` would, and stops where it cannot be sure of that.
"""

import csv
from collections.abc import Generator, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

from fleetmix_sppy.inputs.files.cells import Row
from fleetmix_sppy.support.arrays import Ints

Bytes = NDArray[np.uint8]

_CHARACTERS = 1 << 20
_LONGEST = 256  # bytes in a cell that is used
_NEWLINE, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], dtype="<u8")


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of one width. Cell (i, j) is `text[starts[i, j] : ends[i, j]]`, with any quotes."""

    text: bytes
    starts: Ints
    ends: Ints

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> Row:
        spans = zip(self.starts[row].tolist(), self.ends[row].tolist(), strict=True)
        cells = (self.text[start:end].decode() for start, end in spans)
        return [c[1:-1].replace('""', '"') if c[:1] == '"' else c.lstrip(" ") for c in cells]

    def cells(self, position: int, *, strip: bool = False) -> Bytes:
        """A row of bytes for each cell, filled up with zeros. A quote in it is still doubled."""
        raw = np.frombuffer(self.text, np.uint8)
        starts, ends = self.starts[:, position].copy(), self.ends[:, position].copy()
        is_quoted = raw.take(starts) == _QUOTE
        starts += is_quoted
        ends -= is_quoted
        while (
            spaced := (raw.take(starts) == _SPACE) & (starts < ends) & (strip | ~is_quoted)
        ).any():
            starts += spaced
        while strip and (spaced := (raw[ends - 1] == _SPACE) & (starts < ends)).any():
            ends -= spaced
        return _gathered(self.text, starts, ends)


def _gathered(text: bytes, starts: Ints, ends: Ints) -> Bytes:
    """Eight bytes at a time. `text` must go on for `_LONGEST` bytes after the last cell."""
    words = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))
    sizes = ends - starts
    table = np.empty((len(starts), max(1, -(-int(sizes.max()) // 8))), dtype="<u8")
    for n in range(table.shape[1]):
        table[:, n] = words[starts + 8 * n] & _MASKS.take(sizes - 8 * n, mode="clip")
    return table.view(np.uint8)


def as_cells(texts: Iterable[str]) -> Bytes:
    """As `Block.cells` with `strip` would give them. Only the hash of a very long one is kept."""
    each = [text.strip(" ").replace('"', '""').encode(errors="replace") for text in texts]
    each = [one if len(one) <= _LONGEST else b"%d" % hash(one) for one in each]
    sizes = np.fromiter(map(len, each), np.int64, len(each))
    ends = np.cumsum(sizes)
    return _gathered(b"".join(each) + bytes(_LONGEST + 8), ends - sizes, ends)


def as_texts(cells: Bytes) -> list[str]:
    each = cells.view(f"S{cells.shape[1]}").ravel().tolist()
    return b"\0".join(each).decode().replace('""', '"').split("\0") if each else []


def hashes(cells: Bytes) -> Ints:
    """64 bits: two of a million different cells clash in less than one file in ten million."""
    found = np.zeros(len(cells), dtype=np.uint64)
    for word in cells.view("<u8").T[::-1]:  # from the end, so that the filling counts for nothing
        found += word
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # as in SplitMix64
            found ^= found >> np.uint64(31)
            found *= np.uint64(factor)
    return found.view(np.int64)


def read_blocks(
    file: IO[str], delimiter: str, skipped: int, width: int, used: list[int]
) -> Generator[Block | None]:
    """The rows after the first `skipped`. None ends them where the text is not regular."""
    try:
        lines = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=True)
        next(islice(lines, skipped, skipped), None)
    except csv.Error:
        yield None
        return
    while text := file.read(_CHARACTERS):
        text += file.readline()
        for _ in range(100):  # a quoted cell may go on in the next lines
            if '"' not in text or not text.count('"') % 2:
                break
            text += file.readline()
        block = _split(text.removesuffix("\n").encode() + b"\n", delimiter, width)
        if block is None or (block.ends[:, used] - block.starts[:, used]).max() > _LONGEST:
            yield None
            return
        yield block


def _split(text: bytes, delimiter: str, width: int) -> Block | None:
    if not delimiter.isascii() and b'"' not in text and b"\x1f" not in text:
        text, delimiter = text.replace(delimiter.encode(), b"\x1f"), "\x1f"
    if b"\0" in text or not delimiter.isascii() or delimiter in ' "':
        return None
    raw, between = np.frombuffer(text, np.uint8), ord(delimiter)
    ends = np.flatnonzero((raw == between) | (raw == _NEWLINE))
    if b'"' in text:
        quotes = np.flatnonzero(raw == _QUOTE)
        before, after = raw[quotes[::2] - 1], raw[quotes[1::2] + 1]
        edges = (between, _NEWLINE, _QUOTE)
        if len(quotes) % 2 or not (
            np.isin(before, edges).all() and np.isin(after, (*edges, _RETURN)).all()
        ):
            return None
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    ends_line = raw.take(ends) == _NEWLINE
    if len(ends) != width * np.count_nonzero(ends_line) or not ends_line[width - 1 :: width].all():
        return None
    following = np.zeros_like(ends)
    np.add(ends[:-1], 1, out=following[1:])
    starts, stops = following.reshape(-1, width), ends.reshape(-1, width)
    if b"\r" in text:
        if text.count(b"\r") != text.count(b"\r\n"):
            return None
        stops[:, -1] -= raw[stops[:, -1] - 1] == _RETURN
    return Block(text + bytes(_LONGEST + 8), starts, stops)
