import csv

import pytest
import yaml

from tests.training import planted


class Lab:
    """The planted corpus with a test set and a grammar, and one store for all experiments."""

    def __init__(self, path):
        self.path, self.store = path, path / "steps"
        planted.write_corpus(path / "train")
        planted.write_corpus(path / "test", 80, seed=2)
        planted.write_lexicon(path / "lexicon.txt")
        (path / "words.txt").write_text("\n".join(planted.LEXICON))

    def write(self, name, **keys):
        base = {"train": "train", "test": "test", "lexicon": "lexicon.txt", "grammar": "words.txt"}
        tree = {"features": "phone[-1], phone[+1]", "leaves": 40}
        base |= {"grammar_options": {"repeat": True}, "recipe": planted.RECIPE | {"tree": tree}}
        (self.path / f"{name}.yaml").write_text(yaml.safe_dump(base | keys, sort_keys=False))
        return self.path / f"{name}.yaml"

    def steps(self):
        return {record.parent.name for record in self.store.glob("*/step.json")}

    @staticmethod
    def rows(out, *, times=False):
        with (out / "results.csv").open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        return [{k: v for k, v in row.items() if times or "seconds" not in k} for row in rows]


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("lab"))
