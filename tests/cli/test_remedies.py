"""A flag that a message names exists on the command that prints it.

The fixture `cdgraph` holds every message that any test provokes to that. These tests read the
source, and so cover the messages that no test provokes.
"""

import ast
from pathlib import Path

import pytest

import cdgraph
from tests.cli.flags import commands, flags_in, flags_of, stray_flags

SOURCE = Path(cdgraph.__file__).parent
OF_OTHER_PROGRAMS = {"--text", "--fst_type"}


def messages(package):
    """The text in each error and warning."""
    for path in sorted((SOURCE / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            is_call = isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
                ("CdgraphError", "warn", "fault")
            )
            is_remedy = isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).lower().strip(
                "_"
            ) in ("remedy", "advice", "problem")
            if is_call or is_remedy:
                parts = (n.value for n in ast.walk(node) if isinstance(n, ast.Constant))
                yield path.name, " ".join(part for part in parts if isinstance(part, str))


def test_every_flag_in_a_message_belongs_to_some_command():
    known = set().union(*map(flags_of, commands().values()), OF_OTHER_PROGRAMS)
    named = {(file, flag) for file, text in messages(".") for flag in flags_in(text)}
    assert len(named) > 40
    assert {pair for pair in named if pair[1] not in known} == set()


@pytest.mark.parametrize("name", [n for n, c in commands().items() if "--slot" in flags_of(c)])
def test_a_command_that_reads_grammars_has_the_flags_that_their_readers_name(name):
    texts = [text for _, text in messages("grammar/formats")]
    texts += [text for file, text in messages("grammar") if file in ("slots.py", "boost.py")]
    assert stray_flags(name.split(), "\n".join(texts)) - OF_OTHER_PROGRAMS == set()


def test_every_command_that_takes_a_grammar_takes_its_options():
    for name, command in commands().items():
        if flags_of(command) & {"--grammar", "--lm"}:
            assert {"--slot", "--grammar-format"} <= flags_of(command), name


def test_a_stray_flag_is_noticed():
    assert stray_flags(["info", "graph"], "Give --lexicon.") == {"--lexicon"}
    assert stray_flags(["info"], "Use `cdgraph build --slot`, or `cdgraph ctc --nope`.") == {
        "--nope"
    }
