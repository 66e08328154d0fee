"""How far the lines of a band raise its limit, in a search that flattens them."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import brentq

from fivevec.data.band import BandSeries
from fivevec.physics.box import OrbitBox
from fivevec.physics.timing import Timing
from fivevec.search.floor import flatten

# So many waves are spread over the band and the box, and each is followed at so many times.
# Margins: 20 of the waves then lie in the 5% that a limit misses; more would cost time.
_WAVES, _TIMES = 400, 400

# `_MISSED` is the share of waves that a 95% limit leaves out, whatever confidence is configured.
# Near it, that share falls by a factor of e when ln(amplitude) rises by `_TAIL`. Fitted: to curves
# of recovery in Gaussian noise. docs/fits/recovery_tail.py measures 0.062 for H0 and 0.105 for h0;
# the one value here serves both, and matches neither.
_MISSED, _TAIL = 0.05, 0.08


def cost_of_lines(
    data: Iterable[tuple[BandSeries, Timing]], box: OrbitBox, detail: float = np.inf
) -> float:
    """Return the factor by which a band's instrumental lines raise its 95% upper limit.

    `data` has each detector's band and timing. Each band is flattened in place: it is divided by
    its lines and by a noise floor that follows features of `detail` Hz. Trial waves from all over
    the band and the `box` of orbits each keep the mean of that gain along their Doppler-shifted
    frequency. The result is the rise in amplitude at which only 5% of them are missed again, and 1
    without data.
    """
    kept, total = np.zeros(_WAVES), 0.0
    for series, timing in data:
        if not series.samples.size:
            continue
        gain, band = flatten(series, timing, box.fastest, detail), series.band
        generator, weight = np.random.default_rng(0), series.window.astype(float)
        t = generator.choice(series.cell_times(timing.epoch), _TIMES, p=weight / weight.sum())
        exposure = series.live_time / float(series.asd or np.inf) ** 2
        around = t + np.array([[-0.5], [0.5]])
        earth = 1 + np.diff(timing.delay(around), axis=0)[0]
        drift = np.diff(timing.source.spindown_cycles(around), axis=0)[0]
        for n, frequency in enumerate(np.linspace(band.low, band.high, _WAVES)):
            receding = np.diff(box.draw(generator).delay(around, timing.epoch), axis=0)[0]
            arrival = (frequency + drift) * earth / (1 + receding)
            kept[n] += exposure * gain.at(arrival, t).mean()
        total += exposure
    if not total:
        return 1.0
    raised = -np.log(kept / total)

    def excess(rise: float) -> float:
        """Return the share of waves missed, minus 0.05, if ln(amplitude) is raised by `rise`.

        Its root is the logarithm of the factor by which the band's lines raise the 95% limit.
        """
        shares = np.exp(np.minimum(np.log(_MISSED) + (raised - rise) / _TAIL, 0))
        return float(shares.mean()) - _MISSED

    return float(np.exp(brentq(excess, raised.min() - 1, raised.max() + 1)))
