"""Two remedies for word leaves that are short of data, which `word_trees.py` tries."""

import dataclasses

import numpy as np

from cdgraph.clustering.criteria import Criterion
from cdgraph.clustering.evaluate import states_of
from cdgraph.clustering.kernels import sum_rows
from cdgraph.clustering.recipe import MONOPHONE, PHONE
from cdgraph.clustering.splitter import Splitter
from cdgraph.tree.tree import LEAF

PRIOR_COUNTS = (0, 10, 30, 100, 300, 1000)
ACOUSTIC_SCALE = 0.2
RIVAL_WEIGHT = 10.0


def smoothed(model, statistics):
    """Paul's MAP: each mixture moves as a whole, as its leaf's mean is drawn to its ancestors'.

    The prior count is the one that best predicts the speakers of each fold from the others.
    """
    states, size, mixtures = (
        states_of(model.tree, statistics),
        model.mixtures.dimension,
        model.mixtures,
    )
    folds = [
        sum_rows(states[rows], statistics.moments[rows], mixtures.num_tied_states)[:, : 1 + size]
        for rows in (statistics.folds == fold for fold in np.unique(statistics.folds))
    ]
    whole, precisions = sum(folds), 1 / mixtures.variances.mean(axis=0)

    def error(prior):
        means = (_leaf_means(model.tree, whole - fold, prior) for fold in folds)
        terms = (m * (f[:, :1] * m - 2 * f[:, 1:]) for m, f in zip(means, folds, strict=True))
        return sum(term.sum(axis=0) @ precisions for term in terms)

    prior = min(PRIOR_COUNTS, key=error)
    print(f"The prior count is {prior}.")
    shifts = _leaf_means(model.tree, whole, prior) - _leaf_means(model.tree, whole, 0)
    means = mixtures.means + shifts[mixtures.homes()]
    return dataclasses.replace(model, mixtures=dataclasses.replace(mixtures, means=means))


def _leaf_means(tree, moments, prior):
    """Nodes are numbered depth first, so a parent comes before its children."""
    is_leaf, prior = tree.asks == LEAF, prior + 1e-6
    sums = np.where(is_leaf[:, None], moments[tree.states], 0)
    inner = np.flatnonzero(~is_leaf)
    for node in inner[::-1]:
        sums[node] = sums[tree.yes[node]] + sums[tree.no[node]]
    means = np.tile(sums[0, 1:] / sums[0, 0], (len(sums), 1))
    for node in inner:
        for child in (tree.yes[node], tree.no[node]):
            means[child] = (sums[child, 1:] + prior * means[node]) / (sums[child, 0] + prior)
    result = np.zeros_like(moments[:, 1:])
    result[tree.states[is_leaf]] = means[is_leaf]
    return result


class RivalSplitter(Splitter):
    """A split also gains by making its frames likelier than under the other phones' states.

    That is the frames' log posterior against those rivals, taken at their mean likelihoods, which
    is all that sums of frames can give.
    """

    def __init__(self, statistics, classes, criterion, gaussians, recipe):
        super().__init__(statistics, classes, criterion, gaussians, recipe)
        self.has_context = len(statistics.columns) > len(MONOPHONE)
        if self.has_context:
            rivals, phones = statistics.keeping(MONOPHONE), statistics.columns[PHONE]
            self.phones = np.array(phones.strings())
            self.rival_phones = np.array(rivals.columns[PHONE].strings())
            self.rivals = gaussians.coefficients(*gaussians.fit(rivals.moments))

    def _ranked(self, rows, most):
        if self.has_context and len(rows):
            rivals = self.rivals[self.rival_phones != self.phones[rows[0]]]
            self.criterion = Criterion(_AgainstRivals(self.gaussians, rivals))
        return super()._ranked(rows, most)


@dataclasses.dataclass
class _AgainstRivals:
    gaussians: object
    rivals: np.ndarray

    def likelihood(self, vectors):
        own, counts = self.gaussians.likelihood(vectors), np.maximum(vectors[..., 0], 1e-9)
        leads = (vectors @ self.rivals.T - own[..., None]) / counts[..., None]
        return own - RIVAL_WEIGHT * counts * np.log1p(np.exp(ACOUSTIC_SCALE * leads).sum(axis=-1))
