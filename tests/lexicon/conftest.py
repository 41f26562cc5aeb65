import pytest

from cdgraph.lexicon.lexicon import Lexicon


@pytest.fixture
def read(tmp_path):
    """Read a lexicon from text, through a file."""

    def read(text, name="words.txt", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return Lexicon.from_file(tmp_path / name, **options)

    return read
