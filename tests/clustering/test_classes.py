import pytest

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.clustering.questions.class_files import ValueClass, read_classes
from tests.clustering.synthetic import noise, plant, same_partition

FILES = {
    "a.yaml": "odd: [M, T, IY]\n",
    "b.YML": "odd: {values: m t iy, positions: [-1]}\n",
    "c.hed": 'RO 100 stats\nQS "L_Odd" { m-*,t-*, "iy-*" }\nTB 350 "x" {*.state[2]}\n',
    "d.hed": 'QS "L-Odd" {*^m-*,^t-,^iy-}\n',
    "e.txt": "P K\nM_B M_I T_E IY0_B IY1_S\n",
    "f.int": "1 2 3\n",
}


def grown(frames, path, **options):
    return frames.grow(roots="single", leaves=2, questions={"files": [path], **options})


@pytest.mark.parametrize("name", FILES)
def test_a_class_from_a_file_is_asked(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    (tmp_path / "phones.txt").write_text("<eps> 0\nM_B 1\nT_I 2\nIY1_E 3\n")
    frames = noise()
    truth = plant(frames, frames.has("phone[-1]", "M", "T", "IY"))
    assert same_partition(frames.states(grown(frames, tmp_path / name)), truth)


@pytest.mark.parametrize("any_position", [False, True])
def test_a_class_may_be_limited_to_a_position(tmp_path, any_position):
    (tmp_path / "c.hed").write_text(FILES["c.hed"])
    frames = noise()
    truth = plant(frames, frames.has("phone[+1]", "M", "T", "IY"))
    tree = grown(frames, tmp_path / "c.hed", any_position=any_position)
    assert same_partition(frames.states(tree), truth) == any_position


def test_a_class_of_words_named_in_a_recipe_beside_it(tmp_path):
    from cdgraph.clustering.api import grow

    (tmp_path / "words.yaml").write_text("function: {tag: word, values: [w1, w4, unseen]}\n")
    (tmp_path / "recipe.yaml").write_text("questions: {files: [words.yaml]}\nroots: single\n")
    frames = noise()
    plant(frames, frames.has("word", "w1", "w4"))
    text = grow(frames.statistics(), recipe=tmp_path / "recipe.yaml").to_text()
    assert "set function = unseen w1 w4" in text and "if word in function:" in text


def test_a_real_question_file(data):
    with pytest.warns(CdgraphWarning, match="not about phones"):
        classes = read_classes(data / "formats/questions/questions-radio_dnn_416.hed")
    assert ValueClass("C-Voiced_Stop", ("b", "d", "g"), positions=(0,)) in classes
    places = {"LL": (-2,), "L": (-1,), "C": (0,), "R": (1,), "RR": (2,)}
    assert all(c.positions == places[c.name.split("-")[0]] for c in classes)
    assert not any("Syl_" in c.name or "GPOS" in c.name for c in classes)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.hed", 'QS "a" {m-*}\nQS "b" {m-*\n', "line 2: cannot read"),
        ("a.yaml", "- M\n", "does not map"),
        ("a.yaml", "a: [M]\nb: {value: [M]}\n", "line 2: class 'b'"),
        ("a.yaml", "a: {tag: tone, values: [1]}\n", "no feature"),
        ("a.txt", "", "no phone class"),
        ("a.txt", "α β\n", "none of its phones"),
        ("a.int", "1 2\n", "no phones.txt"),
    ],
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(CdgraphError, match=message):
        grown(noise(size=100), tmp_path / name)
