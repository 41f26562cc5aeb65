"""One HTML file that needs no other, and runs no script. All text is escaped on its way in."""

import base64
import itertools
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from cdgraph.base.errors import some
from cdgraph.base.version import __version__
from cdgraph.experiment.plan import Plan, PlannedComparison
from cdgraph.experiment.plots import Plot, plots
from cdgraph.experiment.results import Result
from cdgraph.experiment.significance import DRAWS, LEVEL
from cdgraph.experiment.tables import TIMES, Cell, ResultTable, figures_table, splits_table

_WORDS_SHOWN = 10

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff;
       max-width: 84rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d0d7de }
p, li, dd { max-width: 52rem; overflow-wrap: anywhere }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .4rem; text-align: right; border-bottom: 1px solid #eaeef2 }
th { vertical-align: bottom; border-color: #8c959f }
td { vertical-align: top; white-space: nowrap }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 8rem }
small { display: block; color: #57606a; font-size: 11px; font-weight: normal }
.better { color: #1a7f37; font-weight: 600 }
.worse, .failure { color: #c4320a; font-weight: 600 }
.wide { overflow-x: auto; margin: .75rem 0 }
.row { display: flex; flex-wrap: wrap; gap: 0 2rem; align-items: flex-start }
figure { margin: .75rem 0 }
img { max-width: 100% }
figcaption { color: #57606a; font-size: 13px }
summary { cursor: pointer; margin: .25rem 0 }
details details { margin-left: 1.5rem }
dt { font-weight: 600 }
</style>"""

_METHOD = {
    "Intervals and tests": (
        f"An interval holds the middle 95% of {DRAWS:,} resamplings of the test utterances; for "
        "likelihoods, of up to 20 blocks of them. A change is the variant less its control, on the "
        "same utterances. p is the chance of a change as great if each utterance favoured one of "
        f"the two at random, and a * marks p < {LEVEL}. Among 20 variants that make no difference, "
        "one gets a * by chance. Other test speakers, or other training speech, would add noise "
        "that these figures leave out."
    ),
    "Likelihoods": (
        "Both are natural logarithms per frame of test speech, so higher is better. The tree "
        "likelihood gives each tied state one Gaussian, and keeps the alignment fixed. The model "
        "likelihood is that of the trained mixtures, along their own alignment."
    ),
    "Times": f"{TIMES} They are those of the run that first took the step.",
}


def format_report(plan: Plan, tables: Sequence[Sequence[Result]]) -> str:
    """`tables` holds the results of each comparison of the plan."""
    parts = [_HEAD, _text("title", plan.title), _text("h1", plan.title), _text("p", plan.about)]
    for comparison, results in zip(plan.comparisons, tables, strict=True):
        parts += _section(comparison, results)
    terms = (_text("dt", term) + _text("dd", text) for term, text in _METHOD.items())
    parts += [_text("h2", "Method"), _element("dl", terms), _text("p", f"cdgraph {__version__}")]
    return "\n".join(filter(None, parts)) + "\n</html>\n"


def _section(comparison: PlannedComparison, results: Sequence[Result]) -> Iterator[str]:
    yield _text("h2", comparison.name)
    yield _text("p", comparison.about)
    yield _text("p", " ".join([*_conditions(comparison, results), *_verdicts(results)]))
    for result in results:
        yield _text("p", result.error and f"{result.variant} failed: {result.error}", "failure")
    yield _table(figures_table(results))
    yield _element("div", map(_figure, plots(comparison.variants, results)), "row")
    if any(result.splits for result in results):
        yield _details("Share of the splits on context, %", [_table(splits_table(results))])
    words = [_details(r.variant, [_word_tables(r)]) for r in results if r.word_changes]
    yield _details("Words that got better or worse", words)
    yield _details("Notes", _notes(results))


def _conditions(comparison: PlannedComparison, results: Sequence[Result]) -> Iterator[str]:
    if len(results) > 1:
        controls = list(dict.fromkeys(result.control for result in results))
        yield (
            f"The control is {controls[0]!r}."
            if len(controls) == 1
            else f"Each point of the grid has its own control, such as {controls[0]!r}."
        )
    if counts := {result.words for result in results if result.words}:
        yield f"Errors are counted in {_either(counts)} words."
    pairs = zip(comparison.variants, results, strict=True)
    if sizes := {v.settings.vocabulary or 0 for v, r in pairs if r.graph_arcs} - {0}:
        yield f"The language model is cut to {_either(sizes)} words, chosen to cover the test text."


def _either(numbers: Iterable[int]) -> str:
    return " or ".join(f"{number:,}" for number in sorted(numbers))


def _verdicts(results: Sequence[Result]) -> Iterator[str]:
    """By word errors if there are any, and else by the likelihood."""
    for measure, name in ("wer", "word errors"), ("tree", "tree likelihood"):
        if tested := [r for r in results if getattr(r, f"{measure}_p") is not None]:
            for verdict in "better", "worse", "":
                if names := [r.variant for r in tested if r.verdict(measure) == verdict]:
                    yield f"{verdict.capitalize() or 'Within the noise'} in {name}: {some(names)}."
            return


def _word_tables(result: Result) -> str:
    changes = list(result.word_changes.items())
    better = [(word, counts) for word, counts in changes if counts[2] < counts[1]]
    worse = [(word, counts) for word, counts in reversed(changes) if counts[2] > counts[1]]
    tables = []
    for verdict, words in ("better", better), ("worse", worse):
        rows = [[Cell(word), *(Cell(f"{n:,}") for n in ns)] for word, ns in words[:_WORDS_SHOWN]]
        headings = [f"{len(words):,} got {verdict}", "spoken", "wrong in control", "wrong here"]
        tables.append(_table(ResultTable(headings, rows)))
    return _element("div", tables, "row")


def _notes(results: Sequence[Result]) -> Iterator[str]:
    for note in dict.fromkeys(itertools.chain.from_iterable(r.notes for r in results)):
        names = [result.variant for result in results if note in result.notes]
        yield _text("p", note if len(names) == len(results) else f"In {some(names)}: {note}")


def _table(table: ResultTable) -> str:
    head = _element("tr", (f"<th>{escape(heading)}</th>" for heading in table.headings))
    rows = (_element("tr", map(_cell, row)) for row in table.rows)
    return _element("div", [_element("table", [head, *rows])], "wide")


def _cell(cell: Cell) -> str:
    return f'<td class="{cell.verdict}">{escape(cell.marked)}{_text("small", cell.interval)}</td>'


def _figure(plot: Plot) -> str:
    """As an image, an SVG can run nothing."""
    source = f"data:image/svg+xml;base64,{base64.b64encode(plot.svg).decode()}"
    image = f'<img alt="{escape(plot.caption)}" src="{source}">'
    return _element("figure", [image, _text("figcaption", plot.caption)])


def _details(summary: str, parts: Iterable[str]) -> str:
    content = "\n".join(parts)
    return content and _element("details", [_text("summary", summary), content])


def _text(tag: str, text: str, kind: str = "") -> str:
    return _element(tag, [escape(text)], kind)


def _element(tag: str, parts: Iterable[str], kind: str = "") -> str:
    """`parts` are HTML already. Without any, there is no element."""
    content, attribute = "".join(parts), f' class="{kind}"' if kind else ""
    return content and f"<{tag}{attribute}>{content}</{tag}>"
