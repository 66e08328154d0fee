"""Blind injections: waves at the quoted limit, which a search must find without being told.

The limits come from a shortcut, which adds each wave to the filters' outputs at its own templates.
A blind wave takes none of that: it is added to the strain, and the band is searched again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fivevec.config.limits import UpperLimits
from fivevec.followup.records import ARTEFACTS, SIGNAL
from fivevec.limits.estimate import Limit, strain_of
from fivevec.limits.population import draw_signals, residual_motion
from fivevec.physics.band import EDGE_MARGIN, Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.physics.wander import NO_DRIFT, Drifts
from fivevec.physics.waveform import Signal
from fivevec.review.outcome import FALSE_FAILURE

#: What can become of a blind wave.
RECOVERED, TOO_FAINT, REJECTED = "recovered", "too faint", "rejected"

#: A blind wave is at the upper limit, or at the amplitude of which half are to be recovered.
AT_THE_LIMIT, AT_THE_MEDIAN = "limit", "median"

# A wave at the median is this many times as loud as that. Margin: a sound, extrapolated limit can
# be too strong by as much. A larger factor would let larger errors pass.
_ABOVE_THE_MEDIAN = 1.05

# A wrong orbit's sidebands reach this many orbital frequencies past the Doppler shift that it
# leaves. Derived: an error of the eccentricity puts its first ones at twice the orbital frequency.
# The third is a margin.
_FURTHER_SIDEBANDS = 3

# The band's own loudest peak counts as the wave's only if it has grown by this factor. Margin: a
# wave's faint tail lifts that peak by a hair as often as not, which is no recovery.
_GROWN = 1.1


def draw_blind_waves(
    limits: Sequence[tuple[Band, float]],
    box: OrbitBox,
    options: UpperLimits,
    wander: float,
    seed: int,
    stream: int = 0,
    fdot: Drifts = NO_DRIFT,
) -> list[Signal]:
    """Return one random wave for each (band, h0) in `limits`, with exactly that h0.

    The waves are of the population for which the limits hold: see `draw_signals`, which takes the
    `box` of orbits, the `options`, the `wander` and the range `fdot`. But |cos ι| is stratified,
    with one wave in each of as many equal ranges. It decides most of a wave's fate, so the number
    that is recovered scatters less than a binomial one. Another `stream` gives other waves for the
    same `seed`.
    """
    generator = np.random.default_rng([seed, len(limits), stream])
    count = len(limits)
    cosines = (generator.permutation(count) + generator.random(count)) / count
    waves = []
    for (band, h0), cosine in zip(limits, cosines.tolist(), strict=True):
        fresh = options.model_copy(update={"injections": 1, "seed": int(generator.integers(2**62))})
        (wave,) = draw_signals(band, box, fresh, wander, fdot=fdot)
        waves.append(replace(wave, h0=h0, cosi=cosine if wave.cosi >= 0 else -cosine))
    return waves


def at_the_median(wave: Signal, measured: Limit) -> Signal:
    """Return a wave whose h0 is an upper limit, scaled so that just over half such are recovered.

    The injections of a `measured` limit give the ratio of that amplitude H0 to the limit on h0. The
    recovery curve is steepest there, so such waves show a wrong limit best.
    """
    strains = strain_of(measured.detection_amplitudes, measured.cosi)
    limit = np.quantile(strains, measured.confidence, method="inverted_cdf")
    amplitude = _ABOVE_THE_MEDIAN * wave.h0 * np.median(measured.detection_amplitudes) / limit
    return replace(wave, h0=float(wave.h0 * amplitude / wave.amplitude))


def sideband_reach(
    frequency: float, box: OrbitBox, epoch: float, duration: float, fdot: Drifts = NO_DRIFT
) -> float:
    """Return how far, in Hz, a wave's peaks can lie from its `frequency` in a search of a box.

    The span lasts `duration` seconds from GPS `epoch`. Derived: two orbits of the box differ in v/c
    by at most twice the largest difference from its centre, and each sideband has nine peaks. A
    template with another drift of the range `fdot` meets the wave at some time of the span, so
    their mean frequencies differ by at most what that range adds in half the span.
    """
    reach = EDGE_MARGIN / SIDEREAL_DAY + (fdot[1] - fdot[0]) * duration / 2
    if box.centre.asini:
        reach += 2 * frequency * residual_motion(box, box.centre, epoch, duration)[1]
        reach += _FURTHER_SIDEBANDS / box.centre.period
    return reach


def loudness_of_wave(
    frequency: float, reach: float, peaks: np.ndarray, loudest: tuple[float, float], duration: float
) -> float:
    """Return the statistic of the loudest of the `peaks` that is due to a wave, or NaN if none is.

    Such a peak lies within `reach` Hz of the wave's `frequency`. `loudest` has the statistic and
    the frequency of the band's loudest peak without the wave, which is left out unless it has grown
    clearly. The span lasts `duration` seconds.
    """
    level, at = loudest
    near = np.abs(peaks["frequency"] - frequency) <= reach
    unchanged = (np.abs(peaks["frequency"] - at) < 2 / duration) & (
        peaks["loudness"] < _GROWN * level
    )
    return float(np.fmax.reduce(peaks["loudness"][near & ~unchanged], initial=np.nan))


def verdict_on_wave(frequency: float, reach: float, after: np.ndarray, before: np.ndarray) -> str:
    """Return the follow-up's verdict on a blind wave, or empty text if it has none of its own.

    `after` and `before` are the band's outliers with the wave and without it. The wave's are those
    within `reach` Hz of its `frequency`, and it is a `signal` if any of them is. It has no verdict
    if it stayed below the threshold, or became part of an artefact that was there before.
    """
    own = after[np.abs(after["frequency"] - frequency) <= reach]
    verdicts = [name.decode() for name in own["verdict"][np.argsort(-own["loudness"])]]
    if SIGNAL in verdicts:
        return SIGNAL
    artefacts = before[np.isin(before["verdict"].astype(str), ARTEFACTS)]
    covered = (artefacts["low"] - reach <= frequency) & (frequency <= artefacts["high"] + reach)
    return "" if covered.any() or not verdicts else str(verdicts[0])


def fate(loudness: float, level: float, verdict: str) -> str:
    """Return `recovered`, `too faint` or `rejected` for a blind wave.

    It is recovered if its `loudness` is above the `level` that the upper limit asks for, and the
    follow-up's `verdict` does not call it an artefact. It need not be significant: a limit that
    rests on the band's loudest peak can lie below the threshold of detection.
    """
    if not loudness > level:
        return TOO_FAINT
    return REJECTED if verdict in ARTEFACTS else RECOVERED


def fewest_to_pass(waves: int, confidence: float, injections: int) -> int:
    """Return how many of so many blind `waves` a search must recover for its limits to pass.

    Sound limits give fewer with a chance of at most `FALSE_FAILURE`. The count is beta-binomial:
    the limits were themselves measured, with so many `injections` in all, and so the share that is
    recovered at them scatters about the `confidence`.
    """
    from scipy.stats import betabinom

    count = betabinom(waves, confidence * injections, (1 - confidence) * injections + 1)
    return int(np.sum(count.cdf(np.arange(waves)) <= FALSE_FAILURE))
