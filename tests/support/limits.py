"""A band that has been searched, ready for injections the short way and the long way."""

from dataclasses import dataclass, replace
from functools import cached_property

from fivevec.data.inject import inject
from fivevec.limits.campaign import measure
from fivevec.limits.extrapolate import unmeasured
from fivevec.limits.population import draw_signals
from fivevec.limits.shortcut import Injector
from fivevec.search.resample import resample
from fivevec.search.statistic import compute_statistic
from fivevec.search.threshold import select
from tests.support.search import extracted
from tests.support.workflow import small_search

PAPER_OFFSETS = {"asini": 0.014, "period": 0.024, "ecc": 1e-4, "argp": "0.01 deg", "tp": 0.1}


def limits_search(edge=229, width=0.1, days=4, limits=None, **sections):
    return small_search(
        days,
        bands={"only": [edge], "width": width},
        upper_limits={"offsets": PAPER_OFFSETS, "injections": 600} | (limits or {}),
        **sections,
    )


def with_amplitude(signal, amplitude):
    return replace(signal, h0=signal.h0 * amplitude / signal.amplitude)


@dataclass
class Searched:
    config: dict
    detector: str = "L1"

    def __post_init__(self):
        self.plan, self.timing, self.series = extracted(self.config, self.detector)
        self.options, self.box = self.plan.config.upper_limits, self.plan.limits_box
        self.selection = self.search(self.series)
        self.blank = unmeasured(self.selection, self.timing, self.options)

    def search(self, series):
        resampled = resample(series, self.timing, self.plan.templates["nominal"])
        return select(compute_statistic(resampled, True), self.plan.config.search)

    def search_with(self, signal):
        series = replace(self.series, samples=self.series.samples.copy())
        inject(series, self.timing, signal)
        return self.search(series)

    def signals(self, count, seed=77):
        options = self.options.model_copy(update={"injections": count, "seed": seed})
        return draw_signals(self.series.band, self.box, options)

    @cached_property
    def injector(self):
        return Injector(self.series, self.timing, self.selection)

    @cached_property
    def limit(self):
        return measure(self.blank, self.injector, self.box, self.options)
