"""Checksums that notice damage and edits, at the speed of reading. They do not resist forgery."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from isal import isal_zlib

from cdgraph.base.files import open_bytes

_BLOCK = 1 << 18


class Checksum(NamedTuple):
    """The length and the CRC-32 of some bytes."""

    length: int = 0
    crc: int = 0

    @classmethod
    def of(cls, data: bytes | memoryview) -> "Checksum":
        return cls(len(data), isal_zlib.crc32(data))

    @classmethod
    def of_parts(cls, parts: Iterable["Checksum"]) -> "Checksum":
        """That of the parts' bytes, one after another."""
        length = crc = 0
        for part in parts:
            length, crc = length + part.length, isal_zlib.crc32_combine(crc, part.crc, part.length)
        return cls(length, crc)

    @classmethod
    def of_file(cls, path: Path) -> "Checksum":
        """That of a file's content, which gzip does not change."""
        length = crc = 0
        with open_bytes(path) as file:
            while block := file.read(_BLOCK):
                length, crc = length + len(block), isal_zlib.crc32(block, crc)
        return cls(length, crc)

    def __str__(self) -> str:
        return f"{self.length} bytes, CRC-32 {self.crc:08x}"
