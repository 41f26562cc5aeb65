import gzip
import random
import unicodedata

import pytest

from cdgraph.base.errors import CdgraphError
from cdgraph.base.text import as_utf8, decode_text, fields, read_text

TEXT = "café k a f e\nnaïve n a i v\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        b"".join(line.encode("utf-8-sig") for line in TEXT.splitlines(keepends=True)),
        unicodedata.normalize("NFD", TEXT).encode(),
        TEXT.encode() + b"\x1a",
    ],
)
def test_every_way_of_saving_gives_the_same_text(data):
    assert decode_text(data, "f") == TEXT
    assert as_utf8(data, "f") == TEXT.encode()


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_blank_lines_keep_their_numbers(end):
    assert decode_text(f"a{end}{end}b".encode(), "f") == "a\n\nb"


def test_a_code_page_must_be_named():
    data = f"a b\n{TEXT}".encode("cp1252")
    with pytest.raises(CdgraphError, match=r"f, line 2: the byte 0xE9 .* code page"):
        decode_text(data, "f")
    assert decode_text(data, "f", encoding="cp1252").endswith(TEXT)
    with pytest.raises(CdgraphError, match="no text encoding called 'latin-99'"):
        decode_text(data, "f", encoding="latin-99")


@pytest.mark.parametrize(
    ("data", "cause"), [(b"PK\x03\x04\x14\0\0\0\xff", "workbook"), (b"\1\0\0\0\2\0\0\0", "binary")]
)
def test_binary_files_are_named_as_such(data, cause):
    with pytest.raises(CdgraphError, match=cause):
        decode_text(data, "f")


def test_a_gzipped_file_serves(tmp_path):
    (tmp_path / "f.gz").write_bytes(gzip.compress(TEXT.encode("utf-16")))
    assert read_text(tmp_path / "f") == TEXT


def test_only_space_and_tab_part_fields():
    assert fields(" a\u3000b \t c\xa0d\x1fe ") == ["a\u3000b", "c\xa0d\x1fe"]
    assert fields("a  b") == ["a", "b"]


def test_random_bytes_give_text_or_a_message():
    rng = random.Random(0)
    for _ in range(2000):
        data = bytes(rng.choices(b"\0\xff\xfe\xef\xbb\xbf\xd8\r\na ", k=rng.randrange(9)))
        try:
            text = decode_text(data, "f")
        except CdgraphError as error:
            assert error.remedy
        else:
            assert not set(text) & set("\0\r\ufeff")
