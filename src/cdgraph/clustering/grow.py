"""From statistics and a recipe to a tree."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cdgraph.base.errors import CdgraphError, suggest, warn
from cdgraph.clustering import forest, pooling, pruning
from cdgraph.clustering.criteria import Criterion, Gaussians, MixtureWeights, ModelFamily
from cdgraph.clustering.evaluate import states_of
from cdgraph.clustering.forest import Node
from cdgraph.clustering.questions.class_files import ValueClass
from cdgraph.clustering.questions.classes import value_classes
from cdgraph.clustering.recipe import MONOPHONE, ROOT_FEATURES, QuestionOptions, TreeRecipe
from cdgraph.clustering.rows import group_rows, members_of
from cdgraph.clustering.splitter import Splitter
from cdgraph.clustering.statistics import Statistics
from cdgraph.clustering.tying import tie
from cdgraph.fst.flat import Ints
from cdgraph.tree.builder import TreeBuilder
from cdgraph.tree.tree import Feature, Tree


def grow(statistics: Statistics, recipe: TreeRecipe, *, start: Tree | None = None) -> Tree:
    """A tree that gives every context a tied state.

    It continues `start`, if given, whose tied states then take the place of the recipe's roots.
    """
    _check(statistics, recipe, start)
    gaussians = Gaussians(statistics.moments.sum(0), recipe.variance_floor)
    family = MixtureWeights(statistics.weights.shape[1]) if recipe.uses_codebooks else gaussians
    criterion = Criterion(family, recipe.is_held_out)
    classes = value_classes(statistics, recipe.questions, gaussians)
    monophones = statistics.keeping(MONOPHONE, folds=False, codebooks=False)

    def superstructure(features: Sequence[Feature]) -> Tree:
        return _superstructure(monophones, features, classes, gaussians, recipe)

    top = start or superstructure(ROOT_FEATURES[recipe.roots])
    statistics, root_of = _reduced(statistics, recipe, top)
    _check_roots(statistics, recipe, root_of, top.num_tied_states, start is not None)
    if recipe.tying:
        tree = tie(statistics, recipe, superstructure(MONOPHONE), root_of, criterion, gaussians)
    else:
        roots = [Node(rows) for rows in members_of(root_of, top.num_tied_states)]
        splitter = Splitter(statistics, classes, criterion, gaussians, recipe)
        states = _fill(roots, splitter, _min_gain(recipe, family, statistics.num_frames), recipe)
        tree = forest.to_tree(top, roots, states)
    _warn_of_size(tree.num_tied_states, recipe)
    return tree


def _fill(
    roots: Sequence[Node], splitter: Splitter, min_gain: float, recipe: TreeRecipe
) -> Ints | None:
    """Grow the trees under the roots to the recipe's size. Gives the tied states, if pooled."""
    if recipe.prune:
        pruning.grow_and_prune(roots, splitter, min_gain, recipe.prune)
    else:
        most = recipe.leaves and math.ceil(min(recipe.leaves * recipe.overgrow, 2**31))
        forest.split_best_first(roots, splitter, min_gain, most)
    if recipe.pool:
        return pooling.pool(roots, splitter, recipe.pool, min_gain, recipe.leaves)
    if recipe.leaves:
        forest.collapse(roots, recipe.leaves)
    return None


def _min_gain(recipe: TreeRecipe, family: ModelFamily, num_frames: int) -> float:
    """Unless something else sets the size, a split must pay for describing its parameters."""
    if recipe.min_gain is not None:
        return recipe.min_gain
    if recipe.leaves and not recipe.prune:
        return -math.inf
    if recipe.is_held_out or recipe.prune:
        return 0.0
    return family.num_parameters / 2 * math.log(num_frames)


def _superstructure(
    monophones: Statistics,
    features: Sequence[Feature],
    classes: Sequence[ValueClass],
    gaussians: Gaussians,
    recipe: TreeRecipe,
) -> Tree:
    """A tree over phone states that asks about `features` until no question is left."""
    builder = TreeBuilder()
    stump = builder.tree(builder.leaf(0))
    if not features:
        return stump
    exhaustive = TreeRecipe(
        min_count=1, questions=replace(recipe.questions, singles=True, conjunctions=0)
    )
    statistics = monophones.keeping(features)
    splitter = Splitter(statistics, classes, Criterion(gaussians), gaussians, exhaustive)
    roots = [Node(np.arange(len(statistics), dtype=np.int32))]
    forest.split_best_first(roots, splitter, -math.inf)
    return forest.to_tree(stump, roots)


def _reduced(statistics: Statistics, recipe: TreeRecipe, top: Tree) -> tuple[Statistics, Ints]:
    """The statistics without what the recipe has no use for, and the root of each row."""
    asked = recipe.asked(statistics.columns)
    if recipe.prune and not recipe.is_held_out:
        statistics = replace(statistics, folds=statistics.folds % 2)
    statistics = statistics.keeping(
        dict.fromkeys([*asked, *top.features]),
        folds=recipe.is_held_out or recipe.prune is not None,
        codebooks=recipe.uses_codebooks,
    )
    columns = {f: column for f, column in statistics.columns.items() if f in asked}
    return replace(statistics, columns=columns), states_of(top, statistics)


def _check(statistics: Statistics, recipe: TreeRecipe, start: Tree | None) -> None:
    if not len(statistics):
        raise CdgraphError("the statistics hold no frame", "Gather them from aligned speech.")
    asked = recipe.asked(statistics.columns)
    statistics.require(asked)
    names = {name for feature in asked for name in (feature.tag, str(feature))}
    if unknown := sorted(set(recipe.questions.chou) - names - set(QuestionOptions.chou)):
        problem = f"`chou` lists {unknown[0]!r}, which is no feature"
        raise CdgraphError(problem, suggest(unknown[0], names))
    if start and recipe.tying:
        raise CdgraphError("`tying` cannot continue a tree", "Leave out one of the two.")
    if recipe.uses_codebooks and not statistics.weights.shape[1]:
        raise CdgraphError(
            f"the criterion {recipe.criterion} needs codebook counts, and the statistics have none",
            "Gather them again with this recipe.",
        )
    filled = np.flatnonzero(np.bincount(statistics.folds))
    halves = [np.count_nonzero(filled % 2 == half) for half in (0, 1)]
    least = 1 + recipe.is_held_out
    if len(filled) < least or (recipe.prune and min(halves) < least):
        raise CdgraphError(
            f"the recipe needs frames in {2 * least if recipe.prune else least} folds, half of "
            f"them odd, and the statistics have frames in {len(filled)}",
            "Gather them again with more `folds`, or with `fold_by: utterance`.",
        )


def _check_roots(
    statistics: Statistics, recipe: TreeRecipe, root_of: Ints, num_roots: int, is_continued: bool
) -> None:
    if recipe.leaves and recipe.leaves < num_roots:
        if is_continued:
            problem, remedy = f"the tree to continue has {num_roots:,} tied states", "Ask for more."
        else:
            problem = f"there are {num_roots:,} {recipe.roots} roots"
            remedy = "Ask for more, or let phones share states by setting `roots` to `single`."
        raise CdgraphError(f"{problem}, so there cannot be {recipe.leaves:,} leaves", remedy)
    if len(group_rows([root_of, statistics.codebooks])[1]) > len(np.unique(root_of)):
        raise CdgraphError(
            "a root has frames of several codebooks, whose weights cannot be compared",
            "Gather the statistics with the same `roots`; with `codebooks: {per: tied-state}`, "
            "continue the model's tree with `--start`.",
        )


def _warn_of_size(num_states: int, recipe: TreeRecipe) -> None:
    if not recipe.leaves or num_states == recipe.leaves:
        return
    if num_states > recipe.leaves:
        limit = "`max_distance` allows no fewer"
    elif recipe.tying:
        limit = f"the data allows no more with `min_occurrences: {recipe.tying.min_occurrences}`"
    elif recipe.prune or recipe.min_gain is not None:
        limit = f"`{'prune' if recipe.prune else 'min_gain'}` and `min_count` allow no more"
    else:
        limit = f"the data allows no more with `min_count: {recipe.min_count:g}`"
    warn(f"the tree has {num_states:,} tied states, not {recipe.leaves:,}: {limit}")
