"""An upper limit from the amplitudes at which injections are recovered, by any statistic."""

import math
from dataclasses import dataclass, field

import numpy as np

from fivevec.physics.band import Band

#: The paper's ratio of h0 to H0, an average over the inclination.
H0_TO_STRAIN = 1.31

#: The ratio of neighbouring rungs of the ladder.
RUNG = 1.05

#: The lowest and the highest amplitude to try, in units of a band's `scale`.
LOWEST, HIGHEST = 0.1, 1000.0


def _empty() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True)
class Limit:
    """The limit of one search and detector (or `network`) in one band. Amplitudes are strains.

    `amplitude` is the H0 at which the share `confidence` of the injections is recovered, and `h0`
    the same for h0. They and their errors are None if the curve never gets there, and everything
    is None or empty without data. `scale` is the H0 of an average, exactly matched signal that is
    as loud as the search's loudest bin.

    Injection n, with `cosi`[n], is recovered from H0 = `detection_amplitudes`[n] on. At H0 =
    `ladder` that makes the shares `recovery`, and at h0 = `ladder` the shares `direct_recovery`.
    """

    search: str
    detector: str
    band: Band
    confidence: float
    asd: float | None = None
    scale: float | None = None
    amplitude: float | None = None
    amplitude_error: float | None = None
    h0: float | None = None
    h0_error: float | None = None
    ladder: np.ndarray = field(default_factory=_empty)
    recovery: np.ndarray = field(default_factory=_empty)
    direct_recovery: np.ndarray = field(default_factory=_empty)
    detection_amplitudes: np.ndarray = field(default_factory=_empty)
    cosi: np.ndarray = field(default_factory=_empty)


def estimate(
    search: str,
    detector: str,
    band: Band,
    confidence: float,
    asd: float,
    scale: float,
    detection_amplitudes: np.ndarray,
    cosi: np.ndarray,
) -> Limit:
    """Return the limit, given the least H0 at which each injection is recovered (inf if never).

    Nothing here depends on the statistic. `scale` places the ladder, from `LOWEST` to `HIGHEST`
    times itself, and the limits of other bands are taken to be in proportion to theirs.
    """
    ladder = scale * LOWEST * RUNG ** np.arange(int(math.log(HIGHEST / LOWEST, RUNG)) + 1)
    strains = detection_amplitudes * 2 / np.sqrt(1 + 6 * cosi**2 + cosi**4)
    recovery, direct = (
        np.searchsorted(np.sort(amplitudes), ladder, "right") / len(cosi)
        for amplitudes in (detection_amplitudes, strains)
    )
    return Limit(
        search,
        detector,
        band,
        confidence,
        asd,
        scale,
        *_crossing(ladder, recovery, confidence, len(cosi)),
        *_crossing(ladder, direct, confidence, len(cosi)),
        ladder,
        recovery,
        direct,
        detection_amplitudes,
        cosi,
    )


def _crossing(
    ladder: np.ndarray, recovery: np.ndarray, confidence: float, count: int
) -> tuple[float | None, float | None]:
    """Interpolate between the two rungs around the confidence; the error is binomial σ × slope.

    With few injections two rungs differ by a single one, so the slope is then taken between the
    nearest rungs that span ±σ.
    """
    above = int(np.searchsorted(recovery, confidence))
    if above == len(ladder):
        return None, None
    rungs, shares, around = np.r_[0, ladder], np.r_[0, recovery], slice(above, above + 2)
    sigma = math.sqrt(confidence * (1 - confidence) / count)
    low = int(np.searchsorted(shares, confidence - sigma)) - 1
    high = int(np.searchsorted(shares, min(confidence + sigma, shares[-1])))
    slope = (rungs[high] - rungs[low]) / (shares[high] - shares[low])
    return float(np.interp(confidence, shares[around], rungs[around])), float(sigma * slope)
