"""The kernels, the plain recipe, the classical recipe and `verify` agree on random inputs."""

from itertools import product

import pytest

from cdgraph import build, build_stages, verify
from tests.graph.equivalence import Side, assert_equivalent
from tests.graph.worlds import n_gram_world, random_world

pytestmark = pytest.mark.filterwarnings("ignore::cdgraph.CdgraphWarning")


@pytest.mark.parametrize("seed", range(60))
def test_the_fast_path_gives_the_graph_of_the_plain_recipe(seed):
    lexicon, grammar, model, options = random_world(seed)
    fast = build(lexicon, grammar, model, **options)
    assert_equivalent(fast, build_stages(lexicon, grammar, model, **options)["H∘"])


@pytest.mark.parametrize("seed", range(100, 125))
def test_all_three_recipes_agree_where_the_classical_one_applies(seed):
    lexicon, grammar, model, options = random_world(seed, names_only=True)
    fast = Side(build(lexicon, grammar, model, **options))
    for classical in (True, False):
        stages = build_stages(lexicon, grammar, model, classical=classical, **options)
        assert_equivalent(fast, stages["H∘"], count=6)


@pytest.mark.parametrize(
    ("world", "seed"),
    [*product([random_world], range(200, 230)), *product([n_gram_world], range(200, 207))],
)
def test_the_fast_path_gives_what_asking_phone_by_phone_gives(world, seed):
    lexicon, grammar, model, options = world(seed)
    graph = build(lexicon, grammar, model, **options)
    verdict = verify(graph, lexicon=lexicon, grammar=grammar, model=model, samples=10)
    assert verdict, str(verdict)
    assert verdict.confirmed_arcs
