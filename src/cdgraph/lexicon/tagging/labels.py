"""Tagged phones as people and files see them: `t@word=trees#wb=true#left=sil`."""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote

from cdgraph.base.errors import CdgraphError

_SPECIAL = re.compile(r"[@#=%\s\x00-\x1f\x7f]|^<(?=eps>)")
_LABEL = re.compile(r"[^@#=]+(@[^@#=]+=[^@#=]*(#[^@#=]+=[^@#=]*)*)?")


class Label(NamedTuple):
    """A phone with its tags. `Label.parse(str(label)) == label`, whatever the characters.

    In the text, `@`, `#`, `=`, `%` and white space are escaped as in a URL: `%40` is `@`.

    Attributes:
        phone: The phone.
        tags: The value of each tag.

    Example:
        >>> print(cdgraph.Label("t", {"word": "trees", "left": "sil"}))
        t@word=trees#left=sil
    """

    phone: str
    tags: Mapping[str, str]

    def __str__(self) -> str:
        tags = "#".join([f"{_escape(name)}={_escape(value)}" for name, value in self.tags.items()])
        return f"{_escape(self.phone)}@{tags}" if tags else _escape(self.phone)

    @classmethod
    def parse(cls, text: str) -> "Label":
        """The inverse of `str(label)`.

        Args:
            text: The phone, then `@` and its tags, parted by `#`.

        Example:
            >>> cdgraph.Label.parse("t@word=trees")
            Label(phone='t', tags={'word': 'trees'})
        """
        phone, _, rest = text.partition("@")
        pairs = [tag.partition("=") for tag in rest.split("#") if tag]
        tags = {unquote(name): unquote(value) for name, _, value in pairs}
        if not _LABEL.fullmatch(text) or len(tags) < len(pairs):
            raise CdgraphError(
                f"{text!r} is not a tagged phone",
                "Write phone@tag=value#tag=value with each tag once, and %40 %23 %3D for @ # =.",
            )
        return cls(unquote(phone), tags)


@functools.lru_cache(maxsize=4096)
def _escape(text: str) -> str:
    return _SPECIAL.sub(lambda match: quote(match[0], safe=""), text)
