"""The one place where users' bytes become text."""

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import read_bytes


def read_text(path: StrPath, *, encoding: str | None = None) -> str:
    """The text of a file, with `\\n` line ends."""
    try:
        return read_bytes(path).decode(encoding or "utf-8-sig").replace("\r\n", "\n")
    except UnicodeDecodeError:
        raise CdgraphError("is not UTF-8", "Save it as UTF-8.", path) from None
