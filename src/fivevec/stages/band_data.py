"""One frequency band in all detectors, as the steps after the extraction take it."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.physics.timing import Timing
from fivevec.plan import Plan

if TYPE_CHECKING:
    from fivevec.search.network import NetworkBand


@dataclass(frozen=True)
class BandData:
    """The extracted data of one band in all detectors.

    Iterating over it yields each detector's series and timing.

    Parameters
    ----------
    band : Band
        The range of source frequencies.
    detectors : tuple of str
        The detectors' names.
    series : callable
        Takes a detector's name, and returns its weighted `BandSeries`. Each call gives a new copy,
        so a step may change it, and holds in memory only what it needs.
    timing : callable
        Takes a detector's name, and returns its `Timing`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> data.detectors
    ('H1', 'L1')
    >>> series, timing = data.series("L1"), data.timing("L1")
    """

    band: Band
    detectors: tuple[str, ...]
    series: Callable[[str], BandSeries]
    timing: Callable[[str], Timing]

    @classmethod
    def in_files(cls, plan: Plan, band: Band) -> "BandData":
        """Return a band that is read, when asked, from the files of `extract` and `timing`.

        Parameters
        ----------
        plan : Plan
            The search, from `read_plan`.
        band : Band
            One of `plan.bands`.

        Returns
        -------
        BandData
            The band in all of the plan's detectors.

        Examples
        --------
        >>> from fivevec import steps
        >>> plan = steps.read_plan("config/demo.yaml")
        >>> from fivevec.stages.band_data import BandData
        >>> data = BandData.in_files(plan, plan.band_at(229.5))
        >>> series = data.series("L1")  # doctest: +SKIP
        """
        return cls(
            band,
            plan.detectors,
            lambda detector: hdf5.load(plan.paths.extract(band.label, detector), BandSeries),
            lambda detector: hdf5.load(plan.paths.timing(detector), Timing).in_band(band),
        )

    @classmethod
    def in_memory(cls, data: Iterable[tuple[BandSeries, Timing]]) -> "BandData":
        """Return a band that hands out copies of series that are held in memory.

        Parameters
        ----------
        data : iterable of (BandSeries, Timing)
            Each detector's series and timing, all of one band.

        Returns
        -------
        BandData
            The band in these detectors.

        Examples
        --------
        >>> from fivevec import steps
        >>> plan = steps.read_plan("config/demo.yaml")
        >>> data = steps.load_band(plan, 229.5)
        >>> from fivevec.stages.band_data import BandData
        >>> BandData.in_memory([(data.series("L1"), data.timing("L1"))]).detectors
        ('L1',)
        """
        pairs = list(data)
        band, held = pairs[0][0].band, {series.detector: series for series, _ in pairs}
        return cls(
            band,
            tuple(held),
            lambda detector: held[detector].copy(),
            {timing.detector: timing.in_band(band) for _, timing in pairs}.__getitem__,
        )

    def __iter__(self) -> Iterator[tuple[BandSeries, Timing]]:
        """Yield (series, timing) for each of the `detectors` in turn; each series is a new copy."""
        return ((self.series(detector), self.timing(detector)) for detector in self.detectors)

    def flattened(self, fastest: Orbit, detail: float = math.inf) -> "NetworkBand":
        """Return the band of all detectors with its lines flattened, for a search of a box.

        Parameters
        ----------
        fastest : Orbit
            The orbit with the largest speed that will be searched.
        detail : float, optional
            The width in Hz of the features that the noise floor is to follow; see `search.floor`.

        Returns
        -------
        NetworkBand
            The detectors' flattened series, ready to be added coherently.

        Examples
        --------
        >>> from fivevec import steps
        >>> plan = steps.read_plan("config/demo.yaml")
        >>> data = steps.load_band(plan, 229.5)
        >>> network = data.flattened(plan.named_orbits["nominal"])
        """
        from fivevec.search.network import NetworkBand

        series, timings = zip(*self, strict=True)
        return NetworkBand(series, timings, fastest, detail)
