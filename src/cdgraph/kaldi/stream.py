"""The tokens, numbers and matrices that Kaldi's files are made of, binary or text."""

import contextlib
import io
import re
import struct
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import locate, open_bytes
from cdgraph.fst.flat import Floats, Ints

BINARY = b"\0B"
_SIZED_INT = np.dtype([("size", "i1"), ("value", "<i4")])
_REALS: dict[str, np.dtype] = {"F": np.dtype("<f4"), "D": np.dtype("<f8")}
_SPACE = re.compile(rb"\s")
_LONGEST_TOKEN = 4096
_CHUNK = 1 << 24


@contextlib.contextmanager
def reading(path: StrPath) -> Iterator["Reader"]:
    """A reader of `path` or `path.gz`, which takes from the disk only what it is asked for."""
    path = locate(path)
    with open_bytes(path) as file:
        yield Reader(cast(io.BufferedReader, file), path)


class Reader:
    """Reads forward through a file. `begin` finds out whether the next object is binary."""

    def __init__(self, file: "io.BufferedReader[Any]", path: StrPath) -> None:
        self.file, self.path, self.is_binary = file, path, False

    def error(self, problem: str) -> CdgraphError:
        return CdgraphError(
            problem, "Check that it is the right Kaldi file, and that it is whole.", self.path
        )

    def begin(self) -> None:
        self.is_binary = self.peek() == BINARY[:1]
        if self.is_binary and self.take(2) != BINARY:
            raise self.error("is not in Kaldi's format")

    def peek(self) -> bytes:
        return self.file.peek(1)[:1]

    def take(self, size: int) -> bytes:
        """Exactly `size` bytes. A damaged size costs no more memory than the file holds."""
        if size < 0:
            raise self.error("a size in it is negative")
        data = self.file.read(min(size, _CHUNK))
        if len(data) < size:
            grown = bytearray(data)
            while len(grown) < size:
                if not (more := self.file.read(min(size - len(grown), _CHUNK))):
                    raise self.error("the file ends too soon")
                grown += more
            return bytes(grown)
        return data

    def at_end(self) -> bool:
        """Skip white space, and say whether that was all."""
        while self.peek().isspace():
            self.file.read(1)
        return not self.peek()

    def token(self) -> str:
        """The next word. One space or tab after it is read too, but not the end of a line."""
        if self.at_end():
            raise self.error("the file ends too soon")
        word = b""
        while ahead := self.file.peek(1)[:64]:
            if end := _SPACE.search(ahead):
                word += self.file.read(end.start() + (end[0] != b"\n")).rstrip()
                break
            word += self.file.read(len(ahead))
            if len(word) > _LONGEST_TOKEN:
                raise self.error("is not in Kaldi's format")
        return word.decode(errors="replace")

    def expect(self, *choices: str) -> str:
        token = self.token()
        if token not in choices:
            raise self.error(f"expected {' or '.join(choices)} but found {token[:30]!r}")
        return token

    def integer(self) -> int:
        return int(self.integers(1)[0])

    def integers(self, count: int) -> Ints:
        """So many single integers, one after another."""
        if not self.is_binary:
            return self.parse([self.token() for _ in range(count)], np.int32)
        sized = self._array(_SIZED_INT, count)
        if (sized["size"] != 4).any():
            raise self.error("expected an integer")
        return sized["value"].astype(np.int32)

    def packed_integers(self) -> Ints:
        """A binary list of integers, as topologies and trees have them."""
        return self._array(np.dtype("<i4"), self.integer())

    def real(self) -> float:
        if not self.is_binary:
            return float(self.parse([self.token()], np.float32)[0])
        return float(self._array(_REALS["D" if self.take(1) == b"\x08" else "F"], 1)[0])

    def vector(self) -> Floats:
        if not self.is_binary:
            return self.matrix().ravel()
        kind = self.expect("FV", "DV")
        return self._array(_REALS[kind[0]], self.integer()).astype(np.float32, copy=False)

    def matrix(self) -> Floats:
        """A matrix in text, in single or double precision, or compressed in any of three ways."""
        if not self.is_binary:
            return self._text_matrix()
        kind = self.expect("FM", "DM", "CM", "CM2", "CM3")
        if kind.startswith("CM"):
            return self._compressed_matrix(kind)
        return self._table(_REALS[kind[0]], *self.integers(2).tolist()).astype(np.float32)

    def parse(self, words: list[str] | list[bytes], kind: type[np.number]) -> np.ndarray:
        try:
            return np.array(words, kind)
        except (ValueError, OverflowError):
            raise self.error("expected a number") from None

    def _array(self, kind: np.dtype, count: int) -> np.ndarray:
        return np.frombuffer(self.take(count * kind.itemsize), kind)

    def _table(self, kind: np.dtype, rows: int, columns: int) -> np.ndarray:
        if min(rows, columns) < 0:
            raise self.error("a size in it is negative")
        return self._array(kind, rows * columns).reshape(rows, columns)

    def _text_matrix(self) -> Floats:
        self.expect("[")
        text = bytearray()
        while not text.endswith(b"]"):
            if not (ahead := self.file.peek(1)):
                raise self.error("the file ends too soon")
            text += self.file.read(ahead.find(b"]") + 1 or len(ahead))
        rows = [words for line in bytes(text[:-1]).split(b"\n") if (words := line.split())]
        if len({len(row) for row in rows}) > 1:
            raise self.error("the rows of a matrix differ in length")
        values = self.parse([word for row in rows for word in row], np.float32)
        return values.reshape(len(rows), len(rows[0]) if rows else 0)

    def _compressed_matrix(self, kind: str) -> Floats:
        least, span, rows, columns = struct.unpack("<ffii", self.take(16))
        if kind != "CM":
            steps = self._table(np.dtype("<u2" if kind == "CM2" else "u1"), rows, columns)
            return (least + span / np.iinfo(steps.dtype).max * steps).astype(np.float32)
        # Each column has its own code: bytes 0, 64, 192 and 255 stand for four of its percentiles.
        percentiles = least + span / 65535 * self._table(np.dtype("<u2"), columns, 4)
        codes = self._table(np.dtype("u1"), columns, rows)
        matrix = np.empty((rows, columns), np.float32)
        for column in range(columns):
            matrix[:, column] = np.interp(codes[column], (0, 64, 192, 255), percentiles[column])
        return matrix


class Writer:
    """Builds one binary Kaldi object in memory, as `data`."""

    def __init__(self) -> None:
        self.data = bytearray(BINARY)

    def token(self, *tokens: str) -> None:
        self.data += "".join(f"{token} " for token in tokens).encode()

    def integers(self, values: ArrayLike) -> None:
        """Single integers, one after another."""
        sized = np.empty(np.size(values), _SIZED_INT)
        sized["size"], sized["value"] = 4, np.ravel(values)
        self.data += sized.tobytes()

    def packed_integers(self, values: ArrayLike) -> None:
        """A list of integers, as topologies and trees have them."""
        self.integers(np.size(values))
        self.data += np.asarray(values, "<i4").tobytes()

    def real(self, value: float) -> None:
        self.data += struct.pack("<bf", 4, value)

    def reals(self, values: np.ndarray) -> None:
        """A vector or a matrix, in single precision."""
        self.data += b"FV " if values.ndim == 1 else b"FM "
        for length in values.shape:
            self.data += struct.pack("<bi", 4, length)
        self.data += values.astype("<f4", copy=False).tobytes()
