"""The injections of one band, and the amplitudes at which the paper's search recovers them."""

from collections.abc import Sequence

import numpy as np

from fivevec.config.limits import UpperLimits
from fivevec.config.search import Search
from fivevec.limits.estimate import Limit, estimate, least_amplitude
from fivevec.limits.population import draw_signals
from fivevec.limits.shortcut import Injector, Response
from fivevec.physics.box import OrbitBox
from fivevec.physics.waveform import Signal
from fivevec.search.veto import count_peaks


def measure(
    blank: Limit,
    injector: Injector,
    box: OrbitBox,
    options: UpperLimits,
    vetoes: Search | None = None,
    partners: Sequence[Injector] = (),
) -> Limit:
    """Fill in the limit of a band with data; see `detection_amplitude` for the last two."""
    assert blank.scale is not None
    # In order of frequency, the data's filter outputs stay in the cache.
    signals = sorted(draw_signals(blank.band, box, options), key=lambda signal: signal.frequency)
    found = [detection_amplitude(each, injector, blank.scale, vetoes, partners) for each in signals]
    return estimate(blank, np.array(found), np.array([signal.cosi for signal in signals]))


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
