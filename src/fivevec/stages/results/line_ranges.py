"""The source frequencies that a detector's lines affect, as rows of the table `disturbed`."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fivevec import hdf5
from fivevec.data.features import Feature, find_features
from fivevec.data.segments import intersect, merge
from fivevec.physics.band import EDGE_REACH, Band
from fivevec.physics.source import Source
from fivevec.physics.timing import Timing
from fivevec.plan import Plan
from fivevec.stages.spectrum import stored_spectrum

# Features are listed if they add this share to the noise power of the waves that cross them.
# Margin: that moves a limit by 1%, which is less than its error. A weaker line that still makes a
# loud peak is listed as a rejected outlier.
_LEAST_RISE = 0.02

# A feature is taken for a detected wave if it has less than this many times that wave's power.
# Margin: the mismatch of a search loses some of it. A larger factor would hide lines under waves.
_WAVE_POWER = 3


@dataclass(frozen=True)
class Doppler:
    """How far a wave's frequency at one detector can be from that at the source, over the span.

    It is the source frequency plus a spin-down from `down` to `up` Hz, times a factor from `least`
    to `most`.
    """

    least: float
    most: float
    down: float
    up: float

    @classmethod
    def of(cls, timing: Timing, speed: float, reach: float = 0.0) -> "Doppler":
        """Return the shifts in a detector's `timing`, for orbits up to this v/c.

        An unknown drift takes the frequency up to `reach` Hz further to either side.
        """
        earth = 1 + np.diff(timing.delays) / timing.step
        down, up = timing.source.drift_range(timing.duration)
        return cls(earth.min() / (1 + speed), earth.max() / (1 - speed), down - reach, up + reach)

    def at_source(self, ranges: Any) -> np.ndarray:
        """Return the source frequencies whose waves can cross these `ranges` at the detector.

        Both are rows of (low, high) in Hz. The sidereal sidebands of a wave are allowed for.
        """
        shifted = np.reshape(ranges, (-1, 2)) / [self.most, self.least] - [self.up, self.down]
        return shifted + np.array([-EDGE_REACH, EDGE_REACH])


def line_rows(plan: Plan, bands: pd.DataFrame, waves: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield the rows of `disturbed` for what stands out of the spectra, and for the listed lines.

    `bands` has one row of that table for each band and detector with data. `waves` are the rows of
    `signals` that are detections, since a loud one shows in the spectrum too.
    """
    names = bands["detector"].unique()
    timings = {name: hdf5.load(plan.paths.timing(name), Timing) for name in names}

    @functools.cache
    def doppler_at(detector: str, source: Source) -> Doppler:
        """Return the shifts at a detector, which all bands of one harmonic share."""
        return Doppler.of(replace(timings[detector], source=source), plan.speed, plan.drift_reach)

    for edge, own in bands.groupby("band"):
        band = plan.band_at(float(str(edge)))
        spectrum = stored_spectrum(plan, band.label)
        for name, live in zip(own["detector"], own["live_time"], strict=True):
            place = {"band": band.low, "detector": name}
            doppler = doppler_at(name, timings[name].source.near(band.middle))
            if spectrum and name in spectrum.detectors:
                features = find_features(spectrum, name)
                features = [f for f in features if not _is_wave(f, doppler, waves, name, live)]
                yield from (place | row for row in _seen(band, doppler, features))
            yield from (place | row for row in _listed(band, doppler, plan.lines(name, band)))


def _is_wave(
    feature: Feature, doppler: Doppler, waves: pd.DataFrame, detector: str, live_time: float
) -> bool:
    """Tell whether the detected `waves` that cross a feature of a detector's spectrum explain it.

    Derived: a wave's SNR² is twice the `live_time` in seconds, times its power over the noise's
    PSD, which is the feature's `excess`.
    """
    ((low, high),) = doppler.at_source([feature.low, feature.high])
    crossing = waves[waves["frequency"].between(low, high)]
    if crossing.empty:
        return False
    two_f = crossing.groupby("wave")[f"two_f_{detector}"].max().sum()
    return bool(feature.excess < _WAVE_POWER * two_f / (2 * live_time))


def _seen(band: Band, doppler: Doppler, features: Sequence[Feature]) -> Iterator[dict[str, Any]]:
    """Yield a row for each range of a band's source frequencies whose noise the `features` raise.

    Features whose ranges overlap share a row, which is named for the one with the most power.
    """
    ranges = doppler.at_source([(one.low, one.high) for one in features])
    for low, high in merge(ranges):
        own = [one for one, (start, _) in zip(features, ranges, strict=True) if low <= start < high]
        rise, main = sum(f.excess for f in own) / (high - low), max(own, key=lambda f: f.excess)
        if rise > _LEAST_RISE and low < band.high and high > band.low:
            note = f"its peak has {math.sqrt(main.height):,.1f} times the floor's ASD"
            yield {
                "low": max(low, band.low),
                "high": min(high, band.high),
                "cause": "line" if main.line else "raised floor",
                "frequency": main.frequency,
                "strength": 1 + rise,
                "note": note + f"; it is the strongest of {len(own)}" * (len(own) > 1),
            }


def _listed(band: Band, doppler: Doppler, lines: np.ndarray) -> Iterator[dict[str, Any]]:
    """Yield a row for each range of a band's source frequencies that can cross a listed line.

    `lines` has rows of (low, high) in Hz at the detector. A row that is due to one has its middle.
    """
    ranges = doppler.at_source(lines)
    for low, high in intersect(ranges, [band.low, band.high]) if len(lines) else ():
        own = lines[(ranges[:, 0] < high) & (ranges[:, 1] > low)]
        which = {"frequency": own.mean()} if len(own) == 1 else {"note": f"{len(own)} lines"}
        yield {"low": low, "high": high, "cause": "listed line"} | which
