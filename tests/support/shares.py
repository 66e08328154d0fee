"""A narrow band and a share of the discs, searched as a part of a whole band's search."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.config.limits import UpperLimits
from fivevec.config.loader import load_config
from fivevec.followup.strain import FlattenedStrain
from fivevec.limits.population import draw_signals
from fivevec.physics.band import Band
from fivevec.plan import Plan
from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.calibration import calibrate
from fivevec.semicoherent.design import FLOOR_DETAIL, Design
from fivevec.semicoherent.examine import examine
from fivevec.semicoherent.injections import detection_amplitudes
from fivevec.semicoherent.records import SLICES, Findings, Scan, keep_loudest
from fivevec.semicoherent.scan import scan
from fivevec.semicoherent.two_stages import TwoStages
from fivevec.stages.band_data import BandData
from fivevec.stages.semicoherent.layout import design_of
from tests.support.semicoherent import Searched
from tests.support.workflow import ROOT


@dataclass(frozen=True)
class Part(Design):
    """The `whole` design in a part of its band, with the whole's templates and levels."""

    whole: Design = None

    @classmethod
    def of(cls, whole, band):
        fields = {name: getattr(whole, name) for name in Design.__dataclass_fields__}
        return cls(**fields | {"band": band}, whole=whole)

    tiling = property(lambda self: self.whole.tiling)
    peak_chance = property(lambda self: self.whole.peak_chance)
    score_level = property(lambda self: self.whole.score_level)


def on_real_segments(shared_data, name="scox1", **changes):
    """Return the plan of a shipped search, in simulated noise on the real segments."""
    runs = ("o3a", "o3b", "o4a") if isinstance(changes.get("span"), list) else ("o3a", "o3b")
    segments = {
        detector: [str(shared_data / f"segments/{run}_{detector}_times.dat") for run in runs]
        for detector in ("H1", "L1")
    }
    data = {"data": {"format": "simulated", "segments": segments, "store_range": None}}
    return Plan(load_config(ROOT / f"config/{name}.yaml", changes, data, {"review": None}))


class Share:
    """The top `width` Hz of the band of a `plan` that starts at `edge`."""

    def __init__(self, plan, edge, width, whole=None):
        self.plan, self.whole = plan, whole or design_of(plan, plan.band_at(edge).label)
        bands = {"only": [round(self.whole.band.high - width, 6)], "width": width}
        self.searched = Searched(plan.config.described() | {"bands": bands})
        self.band = self.searched.band
        self.design = Part.of(self.whole, self.band)

    @cached_property
    def network(self):
        return self.searched.network()

    @cached_property
    def findings(self):
        """The level and the threshold of the whole band's search, with no candidate."""
        stages = TwoStages(self.whole, Exposure(self.network).blocks(self.whole.segments()))
        noise, weights = calibrate(stages), stages.blocks.weights
        needed = 8 * (stages.level - weights.sum()) / (weights @ weights)
        levels, (asd, unit) = np.full(SLICES, stages.level), self.network.noise()
        blank = Scan(self.band, levels=levels, needed=needed, noise=noise, asd=asd, unit_two_f=unit)
        return Findings(blank, noise.threshold(self.plan.config.semicoherent.false_alarm))

    def draw(self, count, seed=1):
        options = UpperLimits(injections=max(count, 100), central_share=1, seed=seed)
        model = self.band, self.whole.geometry.box, options, self.whole.wander
        return draw_signals(*model, fdot=self.whole.fdot)[:count]

    def least_h0(self, signals):
        """Return the h0 from which the injections' shortcut recovers each wave."""
        scale = (self.findings.scan.needed / self.findings.scan.unit_two_f) ** 0.5
        found = detection_amplitudes(self.network, self.design, self.findings, signals, scale)
        return found / [signal.amplitude for signal in signals]

    def depth(self, count):
        return self.findings.scan.asd / np.quantile(self.least_h0(self.draw(count)), 0.95)

    def window(self, frequency, half):
        """Return the design of the bins within `half` Hz of a frequency."""
        return replace(self.design, band=Band(frequency - half, frequency + half))

    def search(self, signals):
        """Return the follow-up's rows from the discs around these waves, which must be in the data.

        A wave's own disc, the next shape and the next period are searched within 0.5 mHz of it,
        and one more disc of the box over all of the narrow band. A wave
        can hide a weaker one nearby, so the peaks around each are followed up by themselves.
        """
        tiling, network, scans = self.whole.tiling, self.searched.network(), []
        for signal in signals:
            own, window = tiling.around(signal.orbit, 2), self.window(signal.frequency, 5e-4)
            column = tiling.columns[np.searchsorted(tiling.firsts, own[0], "right") - 1]
            own.append((own[0] + column.cells * column.shapes) % self.whole.discs)
            scans.append(scan(network, window, own))
        scans.append(scan(network, self.design, [self.whole.discs // 3]))
        loudest = keep_loudest(self.band, np.concatenate([each.loudest for each in scans]))
        apart = np.subtract.outer(loudest["frequency"], [each.frequency for each in signals])
        groups = (loudest[np.abs(apart).argmin(axis=1) == n] for n in range(len(signals)))
        scans = (replace(self.findings.scan, loudest=group) for group in groups)
        flat, fastest = list(zip(network.series, network.timings, strict=True)), network.fastest
        whole = BandData.in_memory(self.searched.data).series
        strain = FlattenedStrain(flat, network.gains, fastest, FLOOR_DETAIL, whole)
        found = (examine(replace(self.findings, scan=s), strain, self.design, 100) for s in scans)
        return np.concatenate([each.follow_up.rows for each in found])
