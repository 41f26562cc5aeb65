import dataclasses
import random

import pytest

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.lexicon.phones import PhoneSet
from cdgraph.lexicon.phonology import ENGLISH_ONSETS, Phonology
from cdgraph.lexicon.syllables import phonology_of
from cdgraph.lexicon.tagging.tags import TAGS, tag_lexicon
from cdgraph.lexicon.tagging.units import UNIT_NEEDS, unit_column, unit_tags
from tests.lexicon.samples import lexicon_of, tag_of

ENGLISH = lexicon_of("extra EH1 K S T R AH0", "a AH0", "singer S IH1 NG ER0", "hmm HH M")


@pytest.mark.parametrize(
    ("word", "tag", "values"),
    [
        ("extra", "phone", "EH K S T R AH"),
        ("extra", "symbol", "EH1 K S T R AH0"),
        ("extra", "stress", "1 - - - - 0"),
        ("extra", "syllable_stress", "1 1 0 0 0 0"),
        ("extra", "tone", "- - - - - -"),
        ("extra", "wb", "true false false false false true"),
        ("extra", "sb", "true true true false false true"),
        ("extra", "place", "begin inside inside inside inside end"),
        ("extra", "from_start", "1 2 3 4 5 6"),
        ("extra", "from_end", "6 5 4 3 2 1"),
        ("a", "place", "single"),
        ("a", "word", "a"),
        ("singer", "syllable", "S_IH_NG S_IH_NG S_IH_NG ER"),
        ("hmm", "syllable", "HH_M HH_M"),
    ],
)
def test_english(word, tag, values):
    assert tag_of(ENGLISH, word, tag) == values


def test_the_two_last_rows():
    tagged = tag_lexicon(ENGLISH, TAGS)
    silence = {tag: column.value(tagged.silence_row) for tag, column in tagged.columns.items()}
    assert {tag: v for tag, v in silence.items() if v} == {"phone": "SIL", "symbol": "SIL"}
    for column in tagged.columns.values():
        assert column.value(tagged.edge_row) == ""
        assert len(set(column.values)) == len(column.values)


def test_an_unknown_tag():
    with pytest.raises(CdgraphError, match=r"no tag 'sylable'\. Did you mean 'syllable'"):
        tag_lexicon(ENGLISH, ["sylable"])


@pytest.mark.parametrize(
    ("pronunciation", "tag", "values"),
    [
        ("n i3 h ao3", "tone", "- 3 - 3"),
        ("n v3 er2", "syllable_tone", "3 3 2"),
        ("h ao1 m a2", "tone", "- 1 - 2"),
        ("m ǎ m ā", "tone", "- 3 - 1"),
        ("m ǎ l ǜ", "phone", "m a l ü"),
        ("é t è", "phone", "é t è"),
        ("m uː˨ˀ˥ j", "tone", "- ˨ˀ˥ -"),
        ("m uː˨ˀ˥ j", "phone", "m uː j"),
        ("m a n ˥˩", "tone", "- ˥˩ -"),
        ("m a⁵⁵", "tone", "- ⁵⁵"),
        ("m a: N _2", "tone", "- 2 -"),
        ("m @_H", "phone", "m @"),
        ("t1 a1 n1 t2 a2", "syllable", "t_a_n t_a_n t_a_n t_a t_a"),
        ("h ə ˈl oʊ", "stress", "- 0 - 1"),
        ("h ə l ˈoʊ", "syllable_stress", "0 0 1 1"),
        ("ˌ m ɪ s ˈ t eɪ k", "syllable_stress", "2 2 2 1 1 1"),
        ('h @ " l @U', "stress", "- 0 - 1"),
        ("m a0 m a1", "stress", "- 0 - 1"),
        ("b 2 t @5 9 E6", "phone", "b 2 t @5 9 E6"),
        ("v E6 t @", "tone", "- - - -"),
        ("b ʌ t n̩", "syllable", "b_ʌ b_ʌ t_n̩ t_n̩"),
        ("h a ɪ̯ s", "sb", "true false false true"),
        ("м а м а", "syllable", "м_а м_а м_а м_а"),
        ("AE1 S . T ER0", "syllable", "AE_S AE_S T_ER T_ER"),
        ("AE1 S - T ER0", "syllable", "AE_S AE_S T_ER T_ER"),
        ("F AY1 ER0 .", "syllable", "F_AY_ER F_AY_ER F_AY_ER"),
        ("æ t.ə", "syllable", "æ_t æ_t ə"),
        ("ɹ i ˈæ k . t ɚ", "syllable", "ɹ_i ɹ_i æ_k æ_k t_ɚ t_ɚ"),
        ("ae s t er", "syllable", "ae s_t_er s_t_er s_t_er"),
    ],
)
def test_marks_in_any_phone_set(read, pronunciation, tag, values):
    assert tag_of(read(f"w {pronunciation}"), "w", tag) == values


def test_onsets_are_learned_but_not_rare_ones():
    common = [f"w{n} t r a" for n in range(3000)]
    lexicon = lexicon_of(*common, "foreign m b a", "samba s a m b a", "metro m e t r o")
    assert tag_of(lexicon, "samba", "syllable") == "s_a_m s_a_m s_a_m b_a b_a"
    assert tag_of(lexicon, "metro", "syllable") == "m_e m_e t_r_o t_r_o t_r_o"


def test_a_phonology_carries_over_to_another_lexicon(tmp_path):
    phonology_of(lexicon_of("tra t r a0", "no n o1")).to_file(tmp_path / "p.json")
    phonology = Phonology.from_file(tmp_path / "p.json")
    assert phonology == Phonology(PhoneSet("letters", "digits"), ("n", "r", "t r"))
    alone = lexicon_of("otro o1 t r o1")
    assert tag_of(alone, "otro", "syllable") == "o_t o_t r_o r_o"
    carried = dataclasses.replace(alone, phonology=phonology)
    assert tag_of(carried, "otro", "syllable") == "o t_r_o t_r_o t_r_o"
    assert tag_of(carried, "otro", "stress") == "1 - - 1"
    (tmp_path / "p.json").write_text('{"version": 2}')
    with pytest.raises(CdgraphError, match="upgrade"):
        Phonology.from_file(tmp_path / "p.json")


@pytest.mark.parametrize(("trained", "given"), [("T AH", "T AH1"), ("t ə", "t ˈə")])
def test_stress_is_read_though_the_training_lexicon_had_none(trained, given):
    lexicon = lexicon_of(f"w {given}", phonology=phonology_of(lexicon_of(f"w {trained}")))
    assert tag_of(lexicon, "w", "phone") == trained


def plain_syllables(phones):
    """Maximal onset, one word at a time."""
    vowels = [index for index, phone in enumerate(phones) if phone[-1].isdigit()]
    starts = [0]
    for start in vowels[1:]:
        end = start
        for first in range(end - 1, vowels[vowels.index(end) - 1], -1):
            onset = " ".join(phones[first:end])
            if onset in ENGLISH_ONSETS or (first == end - 1 and onset != "NG"):
                start = first
        starts.append(start)
    bare = [phone.rstrip("012") for phone in phones]
    spans = zip(starts, [*starts[1:], len(phones)], strict=True)
    return ["_".join(bare[start:end]) for start, end in spans for _ in range(start, end)]


def test_syllables_agree_with_the_plain_method():
    rng = random.Random(0)
    phones = ["AH0", "IY1", "AE2", "S", "S", "T", "K", "R", "L", "W", "NG"]
    lines = [" ".join(["w", *rng.choices(phones, k=rng.randint(1, 12))]) for _ in range(3000)]
    lexicon = lexicon_of(*lines)
    expected = [syllable for e in lexicon.entries for syllable in plain_syllables(e.phones)]
    assert tag_lexicon(lexicon, ["syllable"]).columns["syllable"].strings()[:-2] == expected


def units(lexicon, phones):
    column = unit_column(tag_lexicon(lexicon, UNIT_NEEDS), ["<eps>", *phones.split()])
    return " ".join(column.strings()).strip()


@pytest.mark.parametrize(
    ("phones", "expected"),
    [
        ("SIL SIL_S AH0_B AH0_S AH0 T_E #1", "AH0_B T_E AH0_S SIL"),
        ("SIL AH0 AH T", "AH0 T AH0 SIL"),
        ("sil AH_B AH_S T_E", "AH_B T_E AH_S sil"),
        ("SIL AH T", "AH T AH SIL"),
    ],
)
def test_the_closest_unit_is_taken(phones, expected):
    assert units(lexicon_of("at AH0 T", "a AH0"), phones) == expected


@pytest.mark.parametrize(
    ("line", "phones", "message"),
    [
        ("loch T AH0 X", "SIL AH0 T", "line 2: the word 'loch' has the phone 'X'"),
        ("at ah0 t", "SIL AH0 T", "'ah0'.* 't'.* letter case"),
        ("at AH2 T", "SIL AH0 T", "only as 'AH0'"),
        ("at AH0 T", "SIL AH0 T_B T_S", "other places"),
        ("at AH0 T", "AH0 T", "no silence phone 'SIL'"),
    ],
)
def test_a_phone_without_a_unit(line, phones, message):
    with pytest.raises(CdgraphError, match=message):
        units(lexicon_of("a AH0", line), phones)


def test_a_lexicon_without_stress_fits_a_model_with_it():
    with pytest.warns(CdgraphWarning, match="have stress"):
        assert units(lexicon_of("w AH IY"), "SIL AH0 AH1 IY0 IY1") == "AH0 IY1 SIL"


def test_tags_read_off_units_agree_with_the_lexicons():
    phones = ["<eps>", "SIL", "#0"]
    phones += [f"{symbol}_{place}" for symbol in ENGLISH.symbols.values for place in "BIES"]
    read_off, tagged = unit_tags(phones), tag_lexicon(ENGLISH, TAGS)
    ids = [phones.index(unit or "<eps>") for unit in unit_column(tagged, phones).strings()]
    for tag in read_off.keys() - {"unit"}:
        assert read_off[tag].take(ids).strings() == tagged.columns[tag].strings()
