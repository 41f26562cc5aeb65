"""Lists as people keep them, and files that are no lists."""

import pytest
from pytest import approx

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.grammar.grammar import Grammar
from tests.grammar.reference import load, probabilities, sentences

PHRASES = {"lights on", "lights off", "stop"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1. lights on\n2. lights off\n3. stop", "line 1: the list's numbering"),
        ("1) lights on\n2)lights off\n(3) stop", "numbering"),
        ("1.lights on\n1.lights off\n1.stop", "numbering"),
        ("a. lights on\nb. lights off\nc. stop", "numbering"),
        ("1\tlights on\n2\tlights off\n3\tstop", "numbering"),
        ("- lights on\n* lights off\n•stop", "bullets"),
        ("- [ ] lights on\n- [x] lights off\n- [ ] stop", "bullets"),
        ("My commands\n1. lights on\n2. lights off\n3. stop", "'My commands' is taken for a title"),
        ("Commands:\nlights on\nlights off\nstop", "title"),
        ("Commands\n========\nlights on\nlights off\n---\n## More\nstop", "title"),
    ],
)
def test_markers_and_titles_are_not_words(tmp_path, content, message):
    with pytest.warns(CdgraphWarning) as caught:
        assert set(sentences(load(tmp_path, content))) == PHRASES
    assert message in " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "content",
    [
        "My commands\n\nlights on\t3\nlights off\t1\nTotal\t4",
        "My commands\nlights on;3\nlights off;1\nsumme;4",
        "phrase,weight\nlights on,3\nlights off,1\nTotal:,4",
    ],
)
def test_a_title_and_a_total_are_not_phrases(tmp_path, content):
    with pytest.warns(CdgraphWarning) as caught:
        found = probabilities(load(tmp_path, content))
    assert found == approx({"lights on": 0.75, "lights off": 0.25}, 1e-4)
    assert "taken for the total" in str(caught[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "phrases",
    [
        ["yes, please", "no, thanks", "channel, 5"],
        ["channel, 5", "channel, 6", "channel, 7"],
        ["channel, 5", "volume, 6", "yes, please"],
        ["3. Mai", "1. Juni", "9. Juli"],
        ["total", "sum", "stop"],
        ["[unk]", "[noise]", "go (now)"],
        ["note: buy milk", "stop", "go"],
        ["import contacts now", "return home", "class is over"],
    ],
)
def test_phrases_that_only_look_like_something_else(tmp_path, phrases):
    assert set(sentences(load(tmp_path, "\n".join(phrases)))) == set(phrases)


@pytest.mark.parametrize("comma", [",", ", "])
def test_commas_on_most_lines_set_off_weights(tmp_path, comma):
    found = probabilities(load(tmp_path, f"go{comma}2\nstop{comma}1\nwait"))
    assert found == approx({"go": 0.5, "stop": 0.25, "wait": 0.25}, 1e-4)


def test_a_line_that_may_be_a_title_is_named(tmp_path):
    with pytest.warns(CdgraphWarning, match="line 1: 'my commands' stands apart"):
        assert len(sentences(load(tmp_path, "my commands\n\ngo\nstop"))) == 3


@pytest.mark.parametrize("space", "\xa0\u202f\u2009\u3000\u200b")
def test_any_space_parts_words(tmp_path, space):
    for grammar in load(tmp_path, f"lights{space}on"), Grammar.from_phrases([f"lights{space}on"]):
        assert grammar.words == ["<eps>", "lights", "on"]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("services:\n  web:\n    image: nginx\n", "YAML"),
        ("name: home\nport: 80\n", "YAML"),
        ("[server]\nhost = here\nport = 80\n", "INI"),
        ("<html><body>\nlights on\n</body></html>", "XML or HTML"),
        ("import os\n\ndef main():\n    print(os.name)\n", "source code"),
        ("int main() {\n  return 0;\n}\n", "source code"),
        ("#!/bin/sh\necho on", "a script"),
        ("1\n00:00:01,000 --> 00:00:02,000\nlights on", "subtitles"),
    ],
)
def test_other_kinds_of_text_are_no_phrase_lists(tmp_path, content, kind):
    with pytest.raises(CdgraphError, match=f"looks like {kind}"):
        load(tmp_path, content)


def test_a_named_format_is_believed(tmp_path):
    assert len(sentences(load(tmp_path, "name: home\nport: eighty\n", format="phrases"))) == 2
