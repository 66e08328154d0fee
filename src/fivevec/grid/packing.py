"""Which jobs of a search travel to a grid's workers, and which of them travel together.

A cluster job carries its bands and the image, and then runs its scans one after another. It should
spend under a tenth of its time on that transfer. So the parts of a band are packed together until
they repay it, small bands share one image, and work that can never repay its band stays at home.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fivevec.plan import Plan, remembered
from fivevec.stages.cost import MB
from fivevec.stages.grouping import band_of, plan_of_band
from fivevec.stages.listed import STAGES, predict
from fivevec.stages.stage import Wildcards

#: Chosen: the most that transfer may take of a cluster job's time of computing. A smaller share
#: would make the jobs longer, and keep more of them at home.
TRANSFER_SHARE = 0.1

#: Measured: the bytes of the image that `make container` builds, for when there is no file to ask.
USUAL_IMAGE = 320 * MB


@dataclass(frozen=True)
class Load:
    """One job as the packing sees it: its `band`, its `cpu` seconds, and the bytes it `returns`.

    `job` is the caller's own record of it.
    """

    band: str
    cpu: float
    returns: float
    job: Any = None


@dataclass(frozen=True)
class Packer:
    """Packs the jobs of the search `plan` for workers that must fetch an `image` of these bytes."""

    plan: Plan
    image: float

    @classmethod
    def for_image(cls, plan: Plan, image: str) -> "Packer":
        """Return the packer for the image of this name, taken as usual in size if it is no file."""
        return cls(plan, Path(image).stat().st_size if Path(image).is_file() else USUAL_IMAGE)

    def travels(self, rule: str, wildcards: Wildcards) -> bool:
        """Tell whether the job of `rule` with these wildcards is worth sending to a worker.

        It is if the rule's jobs in that band repay the band's transfer, and leave room for that of
        the image. In a trial, whose bands together are smaller than the image, every scan travels.
        """
        portable = rule in STAGES and STAGES[rule].portable
        plan = self.plan.for_job(wildcards)[0]
        return portable and wildcards["band"] in _travelling_bands(plan, rule, self.image)

    def load(self, rule: str, wildcards: Wildcards, job: Any = None) -> Load:
        """Return the predicted `Load` of the job of `rule` with these wildcards."""
        cost = predict(self.plan, rule, wildcards)
        return Load(band_of(wildcards) or "", cost.cpu, cost.disk, job)

    def sent(self, loads: Iterable[Load]) -> float:
        """Return the bytes that go to the worker of these jobs: the image, and each band once."""
        bands = {load.band for load in loads}
        return self.image + sum(band_bytes(self.plan, band) for band in bands)

    def pack(self, loads: Iterable[Load], finish: bool = True) -> list[list[Load]]:
        """Return the jobs in the smallest groups that repay their transfer, lowest band first.

        The last few jobs may not repay theirs. With `finish` they join the last group, or are one
        by themselves. Otherwise they are left out, to wait for more.
        """
        groups: list[list[Load]] = []
        waiting: list[Load] = []
        moved, cpu = self.image, 0.0
        ordered = sorted(loads, key=lambda load: (float(load.band.rpartition("/")[2]), load.band))
        for band, same in itertools.groupby(ordered, lambda load: load.band):
            parts, size = list(same), band_bytes(self.plan, band)
            left, left_bytes = sum(load.cpu for load in parts), sum(load.returns for load in parts)
            moved += size
            for number, load in enumerate(parts, 1):
                waiting.append(load)
                moved, cpu = moved + load.returns, cpu + load.cpu
                left, left_bytes = left - load.cpu, left_bytes - load.returns
                last = number == len(parts)
                # The band's other parts would carry it again, so they must repay that themselves.
                rest = last or _repays(self.plan, left, self.image + size + left_bytes)
                if rest and _repays(self.plan, cpu, moved):
                    groups.append(waiting)
                    waiting, moved, cpu = [], self.image + size * (not last), 0.0
        if finish and waiting:
            groups[-1:] = [[*itertools.chain(*groups[-1:]), *waiting]]
        return groups

    def share(self, groups: Sequence[Sequence[Load]]) -> float:
        """Return the time that these groups' transfers take, over that of their computing."""
        loads = list(itertools.chain(*groups))
        moved = sum(map(self.sent, groups)) + sum(load.returns for load in loads)
        return _seconds(self.plan, moved) / sum(load.cpu for load in loads)


@remembered
def band_bytes(plan: Plan, band: str) -> float:
    """Return the predicted bytes of the files that a scan of a band reads, in all detectors."""
    plan, band = plan_of_band(plan, band)
    return sum(
        predict(plan, "extract", {"band": band, "detector": name}).disk
        + predict(plan, "timing", {"detector": name}).disk
        for name in plan.detectors
    )


@remembered
def _travelling_bands(plan: Plan, rule: str, image: float) -> frozenset[str]:
    """Return the labels of the bands in which the jobs of a portable `rule` go to workers.

    `image` is in bytes. A band that is smaller than the image must repay twice its own bytes, so
    that enough such bands together repay the image too.
    """
    work: dict[str, float] = {}
    for wildcards in STAGES[rule].jobs(plan):
        band = wildcards["band"]
        work[band] = work.get(band, 0) + predict(plan, rule, wildcards).cpu
    sizes = {band: band_bytes(plan, band) for band in plan.bands}
    trial = sum(sizes.values()) < USUAL_IMAGE
    return frozenset(
        band
        for band, cpu in work.items()
        if trial or _repays(plan, cpu, sizes[band] + min(sizes[band], image))
    )


def _repays(plan: Plan, cpu: float, moved: float) -> bool:
    """Tell whether `cpu` seconds of work are worth the transfer of `moved` bytes."""
    return _seconds(plan, moved) < TRANSFER_SHARE * cpu


def _seconds(plan: Plan, moved: float) -> float:
    """Return the seconds that a transfer of `moved` bytes takes, at `cluster.transfer_speed`."""
    return moved / (plan.config.cluster.transfer_speed * MB)
