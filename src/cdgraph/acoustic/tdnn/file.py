"""`network.npz`: a network's arrays in half precision, with its version and its front end."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.acoustic.tdnn.network import ARRAYS, Network
from cdgraph.base.arrays import unpack_arrays
from cdgraph.base.errors import CdgraphError, blaming
from cdgraph.base.files import read_bytes

NETWORK = "network.npz"
_VERSION = 1


def write_network(network: Network, path: Path) -> None:
    arrays: dict[str, Any] = {name: _stored(getattr(network, name)) for name in ARRAYS}
    features = json.dumps(dataclasses.asdict(network.features))
    np.savez(path, version=_VERSION, features=features, **arrays)


def read_network(path: Path) -> Network:
    """A damaged file raises `ValueError`, `TypeError` or `KeyError`."""
    file = unpack_arrays(read_bytes(path))
    with blaming(path):
        if (version := int(file["version"])) > _VERSION:
            problem = f"the network has version {version}, and this cdgraph reads {_VERSION}"
            raise CdgraphError(problem, "Upgrade cdgraph.")
        features = FrontEnd(**json.loads(str(file["features"])) | {"transform": ()})
        return Network(features, **{name: file[name] for name in ARRAYS})


def _stored(values: np.ndarray) -> np.ndarray:
    """Vectors are small, and keep their precision."""
    fits = values.ndim > 1 and np.abs(values).max() < np.finfo(np.float16).max
    return values.astype(np.float16) if fits else values
