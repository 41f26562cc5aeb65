"""Giving a model phones that show their place in the word, as Kaldi's word times need."""

import dataclasses

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.acoustic.topology import Topology
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.fst.flat import arcs_leaving
from cdgraph.kaldi.word_boundary import SUFFIXES, kinds_by_name
from cdgraph.tree.nodes import Condition


def with_places(model: Model) -> Model:
    """The same tied states, with `_B`, `_E`, `_I` and `_S` copies of each phone.

    Silence comes first and keeps its plain form too, so it is phones 1 to 5, as in Kaldi's recipes.
    """
    if kinds_by_name(model.phones) is not None:
        return model
    old = model.transitions
    phones, origins = model.phones[:1], [0]
    for phone in sorted(old.topology.hmms, key=lambda p: (model.phones[p] != model.silence, p)):
        name = model.phones[phone]
        phones += [name + suffix for suffix in SUFFIXES if suffix or name == model.silence]
        origins += [phone] * (len(phones) - len(origins))
    rows = [np.flatnonzero(old.tuples[:, 0] == origin) for origin in origins]
    chosen = np.concatenate(rows).astype(np.int32)
    tuples = old.tuples[chosen]
    tuples[:, 0] = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    log_probs = np.append(0, old.log_probs[arcs_leaving(old.first_id, chosen)])
    hmms = {new: old.topology.hmms[origin] for new, origin in enumerate(origins) if new}

    def widened(condition: Condition) -> Condition:
        if condition.feature.tag != "unit":
            return condition
        copies = {name + suffix for name in condition.values if name for suffix in SUFFIXES}
        return condition._replace(values=condition.values | copies.intersection(phones))

    questions = tuple(tuple(map(widened, question)) for question in model.tree.questions)
    return dataclasses.replace(
        model,
        phones=phones,
        tree=dataclasses.replace(model.tree, questions=questions),
        transitions=TransitionModel(Topology(hmms), tuples, log_probs),
    )
