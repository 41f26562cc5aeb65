"""Decoding graphs for speech recognition: min(det(C∘L))∘G from a tagged lexicon and a tree.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
`import cdgraph` costs nothing. `__init__.pyi` lists them, for this module and for editors alike.
"""

import lazy_loader

from cdgraph.base.display import display_with as _display_with
from cdgraph.base.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


_display_with(lambda shown: __getattr__("draw")(shown))
