"""The graph by a plain pynini recipe, with every stage on view. For small inputs."""

import dataclasses

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import StrPath
from cdgraph.builders.build import model_with_tree
from cdgraph.grammar.formats.read import as_grammar
from cdgraph.grammar.grammar import GrammarSource
from cdgraph.graph.lexicon.entries import SpeakerTags, kinds_of_speaker
from cdgraph.graph.lexicon.tagging import tag_for
from cdgraph.graph.topology.hmms import HmmOptions
from cdgraph.kaldi.models import as_model
from cdgraph.lexicon.default import as_lexicon
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.unknown import with_vosk_unknown
from cdgraph.tree.tree import Tree
from cdgraph.verification.reference.phones import Sounds
from cdgraph.verification.reference.recipes import Stages, grammar_first, tree_first


def build_stages(
    lexicon: Lexicon | StrPath,
    grammar: GrammarSource,
    model: Model | StrPath | None = None,
    *,
    classical: bool = False,
    tree: Tree | StrPath | None = None,
    speaker_tags: SpeakerTags | None = None,
    transition_scale: float = 1.0,
    self_loop_scale: float = 0.1,
    labels: str = "transition-ids",
) -> Stages:
    """Each stage as a `pynini.Fst` with symbol tables. The last, `H∘`, is equivalent to `build`'s.

    The stages are `L`, `C`, `C∘L`, `det`, `min`, `G`, `∘G`, `H` and `H∘`. With `classical` they
    are `L`, `G`, `L∘G`, `det`, `C`, `C∘`, `min`, `H` and `H∘`, and the tree may ask only about
    what a phone's name carries. The other options are `build`'s.
    """
    options = HmmOptions(
        transition_scale=transition_scale, self_loop_scale=self_loop_scale, labels=labels
    )
    model = model_with_tree(as_model(model, mixtures=False), tree)
    tagged = tag_for(with_vosk_unknown(as_lexicon(lexicon), model.phones), model)
    speakers = kinds_of_speaker(model.tree, speaker_tags)
    recipe = grammar_first if classical else tree_first
    sounds = Sounds(model=model, **dataclasses.asdict(options))
    return recipe(tagged, as_grammar(grammar), sounds, speakers)
