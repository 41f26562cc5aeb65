"""The front end of a Kaldi model, from the option files that its scripts leave beside it."""

from pathlib import Path
from typing import Any

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.base.errors import CdgraphError, warn
from cdgraph.base.files import find
from cdgraph.base.text import read_text
from cdgraph.kaldi.archives import read_matrix

_SETTINGS = {
    "mfcc.conf": {
        "sample-frequency": "sample_rate",
        "frame-length": "frame_length_ms",
        "frame-shift": "frame_shift_ms",
        "snip-edges": "snip_edges",
        "num-mel-bins": "num_mel_bins",
        "low-freq": "low_freq",
        "high-freq": "high_freq",
        "num-ceps": "num_ceps",
        "use-energy": "use_energy",
    },
    "cmvn_opts": {"norm-means": "normalize_means", "norm-vars": "normalize_variances"},
    "delta_opts": {"delta-order": "delta_order", "delta-window": "delta_window"},
    "splice_opts": {"left-context": "splice_left", "right-context": "splice_right"},
}
_BOOLEANS = dict.fromkeys(("", "true", "t", "1"), True) | dict.fromkeys(("false", "f", "0"), False)
_HARMLESS = {"dither", "allow-downsample", "allow-upsample"}


def read_front_end(directory: Path) -> FrontEnd:
    """As in Kaldi's decoding script, `final.mat` means splicing and a transform, not deltas."""
    settings: dict[str, Any] = {}
    has_transform = find(directory / "final.mat") is not None
    if has_transform:
        rows = tuple(map(tuple, read_matrix(directory / "final.mat").tolist()))
        settings = {"transform": rows, "delta_order": 0, "splice_left": 4, "splice_right": 4}
    if find(directory / "mfcc.conf"):
        settings["use_energy"] = True  # what Kaldi does unless the file says otherwise
    for name in _SETTINGS.keys() - {"delta_opts" if has_transform else "splice_opts"}:
        if path := find(directory / name):
            settings |= _read_options(path, _SETTINGS[name])
    if find(directory / "final.alimdl"):
        warn(
            "final.mdl was trained on fMLLR features, which are not computed here. "
            "A copy of the directory with final.alimdl as its final.mdl will do better.",
            directory,
        )
    return FrontEnd(**settings)


def format_mfcc_conf(front_end: FrontEnd) -> str:
    options = _SETTINGS["mfcc.conf"].items()
    return "".join(f"--{flag}={getattr(front_end, name)}\n".lower() for flag, name in options)


def _read_options(path: Path, names: dict[str, str]) -> dict[str, Any]:
    settings = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        for option in line.partition("#")[0].split():
            name, _, value = option.removeprefix("--").replace("_", "-").partition("=")
            if name in names:
                try:
                    settings[names[name]] = _like(getattr(FrontEnd, names[name]), value)
                except (ValueError, KeyError, OverflowError):
                    raise CdgraphError(
                        f"{option} has no valid value", "Correct it.", path, number
                    ) from None
            elif name not in _HARMLESS:
                warn(f"{option} is not supported, and is ignored.", path, number)
    return settings


def _like(default: Any, text: str) -> Any:
    if isinstance(default, bool):
        return _BOOLEANS[text.lower()]
    return type(default)(float(text))
