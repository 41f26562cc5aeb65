"""An acoustic model: phones, tree, transitions and mixtures that fit one another."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.tdnn.network import Network
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.errors import CdgraphError
from cdgraph.fst.flat import Floats
from cdgraph.lexicon.phonology import Phonology
from cdgraph.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Model:
    """An acoustic model, as `load_model`, `train` and `adapt` give it.

    Attributes:
        phones: The names of the phones by number, from `<eps>`.
        tree: The tree that ties the HMM states.
        transitions: The HMMs, and the numbering of their transitions.
        mixtures: The Gaussian mixtures. Compiling a graph needs none.
        features: The settings that turn audio into frames.
        silence: The phone of silence.
        phonology: How the training lexicon was split into syllables, to split others alike.
        speaker_means: Adapted means, which take the place of the mixtures' own for these speakers.
        network: A network that predicts the same tied states. `decode` prefers it to the mixtures.

    Example:
        >>> model = cdgraph.load_model("src/cdgraph/data/model")
        >>> model.phones[0], model.features.sample_rate
        ('<eps>', 16000)
    """

    phones: list[str]
    tree: Tree
    transitions: TransitionModel
    mixtures: Mixtures | None = None
    features: FrontEnd = field(default_factory=FrontEnd)
    silence: str | None = None
    phonology: Phonology | None = None
    speaker_means: Mapping[str, Floats] = field(default_factory=dict)
    network: Network | None = None

    def __post_init__(self) -> None:
        remedy = "Use files that come from one training run."
        if (last := max(self.transitions.topology.hmms)) >= len(self.phones):
            raise CdgraphError(f"phone number {last} has an HMM but is not in phones.txt", remedy)
        sizes = {"tree": self.tree.num_tied_states}
        if self.mixtures:
            sizes["mixtures"] = self.mixtures.num_tied_states
        if self.network:
            sizes["network"] = self.network.num_tied_states
        needed = self.transitions.num_tied_states
        if min(sizes.values()) < needed or len(set(sizes.values())) > 1:
            found = "".join(f", {size:,} in the {part}" for part, size in sizes.items())
            raise CdgraphError(f"there are {needed:,} tied states in the HMMs{found}", remedy)

    @property
    def fingerprint(self) -> str:
        """Equal for models that can share a graph: changing the mixtures leaves it as it is."""
        return self.transitions.fingerprint

    def require_mixtures(self) -> Mixtures:
        if self.mixtures is None:
            raise CdgraphError(
                "the model has no Gaussian mixtures, so it cannot score speech",
                "Use a model from `cdgraph train` or a Kaldi GMM model.",
            )
        return self.mixtures

    def mixtures_for(self, speaker: str) -> Mixtures:
        mixtures = self.require_mixtures()
        if speaker not in self.speaker_means:
            return mixtures
        return dataclasses.replace(mixtures, means=self.speaker_means[speaker].astype(float))

    def __repr__(self) -> str:
        return f"Model({len(self.transitions.topology.hmms)} phones, {self.transitions!r})"
