"""One detector's data in one band, ready to be searched."""

from dataclasses import dataclass, field, replace

import numpy as np

from fivevec.data.grid import CELL, SCALE, Grid
from fivevec.physics.band import Band


@dataclass(frozen=True)
class BandSeries:
    """A band with its wings, as a noise-weighted complex series.

    `samples` (complex64, on `grid`, in units of `scale`) is the strain times `weight`. The other
    arrays hold one value per cell of the grid: `live` is the share of it with data, `psd` the
    one-sided noise floor in strain²/Hz, and `weight` has a mean of 1 over the live time. Both are
    0 in gaps. With no data at all, `samples` is empty. Between the grid's runs the samples are 0
    and take no memory, as long as they are written only through `by_run` and copied by `copy`.

    Heterodyned input was averaged over `cadence` seconds along the source frequency `track`.
    `dropped` has the seconds that were left out, by cause, and is empty where that is not known.
    """

    detector: str
    band: Band
    grid: Grid
    samples: np.ndarray
    live: np.ndarray
    psd: np.ndarray
    weight: np.ndarray
    track: float = 0.0
    cadence: float = 0.0
    scale: float = SCALE
    dropped: dict[str, float] = field(default_factory=dict)

    def by_run(self) -> list["BandSeries"]:
        """Return a view of each run, on its own grid. A change of a view changes this band.

        A run without data has no samples. The weights stay those of the whole band, so their mean
        within a run need not be 1.
        """
        if not self.grid.breaks:
            return [self]
        return [
            replace(
                self,
                grid=grid,
                samples=self.samples[samples if self.live[cells].any() else slice(0)],
                live=self.live[cells],
                psd=self.psd[cells],
                weight=self.weight[cells],
            )
            for grid, cells, samples in self.grid.by_run()
        ]

    def copy(self) -> "BandSeries":
        """Return this band with a copy of its samples, which may be overwritten."""
        other = replace(self, samples=np.zeros(self.samples.shape, self.samples.dtype))
        for run, copied in zip(self.by_run(), other.by_run(), strict=True):
            copied.samples[:] = run.samples
        return other

    def stored_parts(self) -> dict[str, list[slice]]:
        """Return by name the parts of the arrays that a file must hold, if there are several runs.

        The rest lies between the runs, and is 0.
        """
        if not self.grid.breaks:
            return {}
        _, cells, samples = map(list, zip(*self.grid.by_run(), strict=True))
        parts: dict[str, list] = dict.fromkeys(("live", "psd", "weight"), cells)
        return parts | ({"samples": samples} if self.samples.size else {})

    @property
    def live_time(self) -> float:
        """The seconds of data in this band, without gaps and gates; tapers count in part."""
        return float(self.live.sum(dtype=float)) * CELL

    @property
    def asd(self) -> float | None:
        """The weighted band's noise amplitude spectral density in 1/√Hz, or None without data.

        Its square is the mean over time of the one-sided PSD: the harmonic mean with inverse-noise
        weights, and the plain mean without them.
        """
        if not self.live.any():
            return None
        return float(
            np.average(self.psd * self.weight.astype(float) ** 2, weights=self.live) ** 0.5
        )

    @property
    def window(self) -> np.ndarray:
        """The factor on a wave's amplitude in each 64 s cell: its weight times its live share."""
        return self.weight * self.live

    def cell_times(self, epoch: float) -> np.ndarray:
        """Return the middle of each of the band's 64 s cells, in seconds after GPS `epoch`."""
        return self.grid.epoch - epoch + CELL * (np.arange(self.grid.cells) + 0.5)

    def gain(self, frequency: float) -> float:
        """Return the share of its amplitude that a wave of source `frequency` (Hz) has in the data.

        That is 1, unless the input was heterodyned at the source frequency `track`, and averaged
        over `cadence` seconds. The share is then sinc((frequency − track)·cadence), and is taken as
        0 more than 1/`cadence` from `track`.
        """
        offset = (frequency - self.track) * self.cadence
        return float(np.sinc(offset)) if abs(offset) < 1 else 0.0
