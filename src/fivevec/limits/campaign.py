"""The injections of one band, and the amplitudes at which the paper's search recovers them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fivevec.config.limits import UpperLimits
from fivevec.config.search import Search
from fivevec.limits.estimate import HIGHEST, LOWEST
from fivevec.limits.shortcut import Injector, Response
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.waveform import Signal
from fivevec.search.veto import count_peaks

_HALVINGS = 12  # to 0.1% of the amplitude


def draw_signals(band: Band, box: OrbitBox, options: UpperLimits) -> list[Signal]:
    """Return a band's injections, with h0 = 1. They are the same for every detector."""
    generator = np.random.default_rng([options.seed, round(band.low * 1e6)])
    middle, width = (band.low + band.high) / 2, (band.high - band.low) * options.central_share
    return [
        Signal(
            middle + width * generator.uniform(-0.5, 0.5),
            1.0,
            cosi=generator.uniform(-1, 1),
            psi=generator.uniform(0, math.tau),
            phi0=generator.uniform(0, math.tau),
            orbit=box.draw(generator),
        )
        for _ in range(options.injections)
    ]


def least_amplitude(recovered: Callable[[float], bool], scale: float) -> float:
    """Return the H0 from which an injection is recovered, or inf if not even at the highest."""
    low, high = LOWEST * scale, HIGHEST * scale
    if not recovered(high):
        return math.inf
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if recovered(middle) else (middle, high)
    return math.sqrt(low * high)


def detection_amplitude(
    signal: Signal,
    injector: Injector,
    scale: float,
    vetoes: Search | None = None,
    partners: Sequence[Injector] = (),
) -> float:
    """Return the H0 from which the signal makes an S' above the search's loudest.

    With `vetoes`, such a bin must also be above the threshold and pass both vetoes; `partners`
    are the other detectors with data.
    """
    selection, response = injector.selection, injector.response(signal)
    loudest, days = selection.loudest_s_prime, selection.exposure.days
    if vetoes is None:
        return least_amplitude(lambda amplitude: response.loudest(amplitude) > loudest, scale)
    others = [(other.response(signal), other.selection.threshold) for other in partners]

    def above(which: Response, level: float, amplitude: float) -> np.ndarray:
        return which.bins[which.s_prime(amplitude) > level]

    def survives(amplitude: float) -> bool:
        s_prime = response.s_prime(amplitude)
        peaks = response.bins[s_prime > selection.threshold]
        bins = response.bins[response.own][
            s_prime[response.own] > max(loudest, selection.threshold)
        ]
        bins = bins[count_peaks(bins, peaks, days) >= vetoes.internal_peaks]
        return bool(len(bins)) and (
            not others
            or any(
                count_peaks(bins, above(*other, amplitude), days).max() >= vetoes.coincident_peaks
                for other in others
            )
        )

    return least_amplitude(survives, scale)
