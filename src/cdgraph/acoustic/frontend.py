"""The settings that turn audio into the frames a model was trained on."""

from dataclasses import dataclass, replace

from cdgraph.base.errors import CdgraphError


@dataclass(frozen=True)
class FrontEnd:
    """MFCCs, then normalisation by speaker, then deltas or splicing, then a linear transform.

    The defaults are Kaldi's, with `--use-energy=false`. Nothing is dithered.
    """

    sample_rate: int = 16000
    frame_length_ms: float = 25.0
    frame_shift_ms: float = 10.0
    snip_edges: bool = True
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    """Zero or less counts down from half the sample rate."""
    num_ceps: int = 13
    use_energy: bool = False
    normalize_means: bool = True
    normalize_variances: bool = False
    delta_order: int = 2
    delta_window: int = 2
    splice_left: int = 0
    splice_right: int = 0
    transform: tuple[tuple[float, ...], ...] = ()
    """The rows of a matrix, such as Kaldi's `final.mat`. One column too many is an offset."""

    def __post_init__(self) -> None:
        nyquist = self.sample_rate / 2
        top = self.high_freq if self.high_freq > 0 else nyquist + self.high_freq
        rules = {
            "sample_rate from 2000 to 192000": 2000 <= self.sample_rate <= 192000,
            "frame_length_ms from 5 to 1000": 5 <= self.frame_length_ms <= 1000,
            "frame_shift_ms from 1 to 1000": 1 <= self.frame_shift_ms <= 1000,
            "num_mel_bins from 3 to 256": 3 <= self.num_mel_bins <= 256,
            "num_ceps from 1 to num_mel_bins": 1 <= self.num_ceps <= self.num_mel_bins,
            "low_freq below high_freq, within half the sample rate": (
                0 <= self.low_freq < top <= nyquist
            ),
            "delta_order from 0 to 4": 0 <= self.delta_order <= 4,
            "delta_window from 1 to 20": 1 <= self.delta_window <= 20,
            "splice_left and splice_right from 0 to 50": (
                0 <= self.splice_left <= 50 and 0 <= self.splice_right <= 50
            ),
        }
        for rule, holds in rules.items():
            if not holds:
                raise CdgraphError("a front-end setting is out of range", f"Keep {rule}.")

    @property
    def plain(self) -> "FrontEnd":
        """The same MFCCs, with nothing done to them."""
        return replace(
            self,
            normalize_means=False,
            normalize_variances=False,
            delta_order=0,
            splice_left=0,
            splice_right=0,
            transform=(),
        )

    @property
    def frame_shift(self) -> float:
        """Seconds from one frame to the next."""
        return self.frame_shift_ms / 1000
