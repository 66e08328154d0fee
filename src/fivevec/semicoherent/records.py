"""What the semi-coherent jobs store. Reading it needs no compiled code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from fivevec.followup.records import ELEMENTS, FollowUp
from fivevec.physics.band import Band

#: What the tables call this search.
NAME = "semicoherent"

#: A band is cut into this many slices of frequency, and each keeps its loudest results. Margin:
#: more slices tell closer waves apart, and let an artefact fill more rows.
SLICES = 256

#: The most waves of one band whose samples are stored.
MOST_MEASURED = 12

#: A peak after the second stage. `sum` is that of the first, in deviations of the noise above its
#: mean. `steady` tells that its SNR grows evenly with time. It was found on the first stage's
#: `track` with this number, and drifts by `fdot` Hz/s about its mean `frequency`.
RESULT = np.dtype(
    [
        *((name, "f8") for name in ("score", "sum", "snr", "frequency", *ELEMENTS)),
        *[("steady", "?"), ("fdot", "f8"), ("track", "i8")],
    ]
)

#: A result above the threshold. Gaussian noise makes `expected` such peaks in its band.
CANDIDATE = np.dtype(
    [*RESULT.descr[:-2], ("expected", "f8"), ("consistent", "?"), *RESULT.descr[-2:]]
)


def _completed(peaks: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return stored `peaks` with this `dtype`. Those of 0.2.0 have no drift, and lie on track 0."""
    if peaks.dtype == dtype:
        return peaks
    full, names = np.zeros(len(peaks), dtype), list(peaks.dtype.names or ())
    full[names] = peaks[names]
    return full


@dataclass(frozen=True)
class Noise:
    """The distribution of the scores that Gaussian noise gets in a band, after both stages.

    The peaks per unit of score are exp(`log_rate` − score) times a normal density with this `mean`
    and `deviation`. The score's likelihood assumed a wave of this `snr`.
    """

    log_rate: float
    mean: float
    deviation: float
    snr: float

    def log_expected(self, score: float) -> float:
        """Return ln of the number of peaks above a score that Gaussian noise gives in the band.

        The number is the expected one, and the score is the second stage's log Bayes factor.
        """
        mean, width = self.mean, self.deviation
        tail = log_ndtr((mean - width**2 - score) / width)
        return float(self.log_rate - mean + width**2 / 2 + tail)

    def expected(self, score: float) -> float:
        """Return the expected number of peaks above a score that Gaussian noise gives in the band.

        The score is the second stage's log Bayes factor. The number is capped at e^50.
        """
        return math.exp(min(self.log_expected(score), 50))

    def threshold(self, false_alarm: float) -> float:
        """Return the score that Gaussian noise exceeds anywhere in the band with this probability.

        The score is the second stage's log Bayes factor.
        """
        goal = math.log(-math.log1p(-false_alarm))
        return float(brentq(lambda score: self.log_expected(score) - goal, -1e3, 1e3))


@dataclass(frozen=True)
class Scan:
    """What both stages found in some or all of a band's discs.

    So many `templates` were searched, so many `peaks` went on to the second stage, and the
    `loudest` results of each slice of frequency were kept. `detectors` are those with data; with
    none, there are no results. `noise` is the distribution of scores in Gaussian noise.

    In each slice, a sum had to be above its entry of `levels` to be a peak. A crowded slice has a
    higher level than the rest, whose level a perfectly matched wave reaches at the squared SNR
    `needed`. `asd` is the root of the harmonic-mean PSD over all live time. An average wave has an
    SNR² of `unit_two_f`·H0².
    """

    band: Band
    detectors: tuple[str, ...] = ()
    templates: int = 0
    peaks: int = 0
    loudest: np.ndarray = field(default_factory=lambda: np.empty(0, RESULT))
    levels: np.ndarray = field(default_factory=lambda: np.zeros(SLICES))
    needed: float = 0.0
    noise: Noise | None = None
    asd: float | None = None
    unit_two_f: float | None = None

    def __post_init__(self) -> None:
        """Give the results of an earlier release the fields that they lack."""
        object.__setattr__(self, "loudest", _completed(self.loudest, RESULT))


@dataclass(frozen=True)
class Findings:
    """A band's whole `scan`, its `threshold` of the score, and what became of those above it.

    Each of the `candidates` belongs to a row of `follow_up`. The band's lines raise its limit by
    about the factor `cost_of_lines`.
    """

    scan: Scan
    threshold: float = 0.0
    candidates: np.ndarray = field(default_factory=lambda: np.empty(0, CANDIDATE))
    follow_up: FollowUp = field(default_factory=FollowUp)
    cost_of_lines: float = 1.0

    def __post_init__(self) -> None:
        """Give the candidates of an earlier release the fields that they lack."""
        object.__setattr__(self, "candidates", _completed(self.candidates, CANDIDATE))

    @property
    def above(self) -> np.ndarray:
        """The band's kept peaks whose score (a log Bayes factor) is above the threshold.

        They are `RESULT` records, with the highest score first.
        """
        return self.scan.loudest[self.scan.loudest["score"] > self.threshold]

    @property
    def level(self) -> float:
        """The score that an injected wave must exceed in this band to count as recovered.

        It is the larger of the threshold and the highest log Bayes factor of any candidate. A
        rejected candidate counts too, so that no limit depends on a test being right.
        """
        return float(self.candidates["score"].max(initial=self.threshold))


def slice_of(band: Band, frequency: np.ndarray) -> np.ndarray:
    """Return for each frequency in Hz the number, from 0, of the slice of the band that holds it.

    The band is cut into `SLICES` equal slices. A frequency outside it gets the nearest one.
    """
    share = (frequency - band.low) / (band.high - band.low)
    return np.clip(share * SLICES, 0, SLICES - 1).astype(int)


def keep_loudest(band: Band, results: np.ndarray) -> np.ndarray:
    """Return the peaks in `results` thinned to at most two per slice of the band, by falling score.

    The band is cut into `SLICES` equal ranges of frequency. Each keeps its highest-scoring peak
    whose SNR grows steadily with time, and its highest-scoring other one.
    """
    ranked = np.sort(results, order=["score", "frequency"])[::-1]
    kinds = 2 * slice_of(band, ranked["frequency"]) + ranked["steady"]
    return ranked[np.sort(np.unique(kinds, return_index=True)[1])]


def merge(parts: Sequence[Scan]) -> Scan:
    """Return the search results of a whole band, from those of the jobs that shared its templates.

    The counts of templates and peaks are added. Each slice of frequency keeps its loudest peaks,
    and the highest of the jobs' first-stage levels. All else is taken from the one of the
    `parts`, in whatever order they come, that has measured the distribution of scores in `noise`.
    """
    return replace(
        next((part for part in parts if part.noise), parts[0]),
        templates=sum(part.templates for part in parts),
        peaks=sum(part.peaks for part in parts),
        loudest=keep_loudest(parts[0].band, np.concatenate([part.loudest for part in parts])),
        levels=np.max([part.levels for part in parts], axis=0),
    )
