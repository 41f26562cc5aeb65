import pytest

from cdgraph import CdgraphError, TreeRecipe
from cdgraph.base.config import load_recipe
from cdgraph.training.recipe import Recipe


@pytest.mark.parametrize("kind", [TreeRecipe, Recipe])
def test_a_recipe_may_state_its_version(kind, tmp_path):
    path = tmp_path / "recipe.yaml"
    path.write_text("version: 1\n")
    assert load_recipe(kind, path) == kind()
    path.write_text("a_later_key: 3\nversion: 2\n")
    with pytest.raises(CdgraphError, match=r"line 2: the recipe's version is not 1.*upgrade"):
        load_recipe(kind, path)
