"""Numbers and dates as they are spoken in English, built with pynini over words.

python grammars/spoken_numbers.py out/    writes digits.fst, numbers.fst and dates.fst
"""

import sys
from pathlib import Path

import pynini

from cdgraph.grammar.grammar import Grammar

WORDS = pynini.SymbolTable()
WORDS.add_symbol("<eps>")


def one_of(words: str) -> pynini.Fst:
    for word in words.split():
        WORDS.add_symbol(word)
    return pynini.union(*[pynini.accep(word, token_type=WORDS) for word in words.split()])


UNITS = one_of("one two three four five six seven eight nine")
TEENS = one_of("ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen")
TENS = one_of("twenty thirty forty fifty sixty seventy eighty ninety")
TWO_DIGITS = TEENS | TENS + UNITS.ques


def digits() -> pynini.Fst:
    """One digit or more."""
    return (UNITS | one_of("zero oh")).plus


def numbers() -> pynini.Fst:
    """From "zero" to "nine hundred ninety nine thousand nine hundred and ninety nine"."""
    below_100 = UNITS | TWO_DIGITS
    and_below_100 = one_of("and").ques + below_100
    hundreds = UNITS + one_of("hundred") + and_below_100.ques
    thousands = (below_100 | hundreds) + one_of("thousand") + (and_below_100 | hundreds).ques
    return one_of("zero") | below_100 | hundreds | thousands


def dates() -> pynini.Fst:
    """Days that exist, as "may third" or "the third of may", perhaps with a year up to 2099."""
    to_9th = one_of("first second third fourth fifth sixth seventh eighth ninth")
    to_20th = to_9th | one_of(
        "tenth eleventh twelfth thirteenth fourteenth fifteenth sixteenth seventeenth "
        "eighteenth nineteenth twentieth"
    )
    to_29th = to_20th | one_of("twenty") + to_9th
    to_30th = to_29th | one_of("thirtieth")
    to_31st = to_30th | one_of("thirty") + one_of("first")
    months = [
        (one_of("february"), to_29th),
        (one_of("april june september november"), to_30th),
        (one_of("january march may july august october december"), to_31st),
    ]
    the, of = one_of("the"), one_of("of")
    day = pynini.union(
        *[month + the.ques + days | the + days + of + month for month, days in months]
    )
    by_pairs = one_of("nineteen twenty") + (TWO_DIGITS | one_of("oh") + UNITS)
    round_years = one_of("nineteen") + one_of("hundred") | one_of("two") + one_of("thousand")
    after_2000 = one_of("two") + one_of("thousand") + one_of("and").ques + (UNITS | TWO_DIGITS)
    return day + (by_pairs | round_years | after_2000).ques


def grammar(fst: pynini.Fst) -> Grammar:
    return Grammar.from_pynini(fst.set_input_symbols(WORDS))


if __name__ == "__main__":
    for build in (digits, numbers, dates):
        grammar(build()).to_file(Path(sys.argv[1]) / f"{build.__name__}.fst")
