"""Both stages for one candidate's short series, be it of data or of an injection."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fivevec.physics.orbit import Orbit
from fivevec.semicoherent.blocks import Blocks, rotation
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.pieces import Guide
from fivevec.semicoherent.second_stage import Fit, SecondStage
from fivevec.semicoherent.tail import level_at

# The templates, and the bins to either side, in which the first stage could find a simulated wave.
# A segment that is 1/n of an orbit widens a peak up to n times, so at least 3n² templates and ±n
# bins count. Margin: with fewer, injections would be missed and peaks of noise go uncounted. More
# cost time.
_NEAREST, _BINS = 5, 2

# The shapes and the tracks that count likewise, and the factor by which shapes add templates.
_SHAPES, _TRACKS, _MORE_TEMPLATES = 3, 4, 2

#: A peak whose score starts more than this below `Design.score_level` is not fitted, as fitting the
#: orbit is not expected to gain so much. Margin: a smaller value saves time but loses waves between
#: templates. The threshold and the injections take the same cut, so they stay valid.
LARGEST_CLIMB = 14.0

# In a wider search, the climb may gain what a template loses of SNR²/2 on average, if that is more.
# It is given up once it cannot come this close to `Design.score_level`. Margin: in an eccentric
# search, the two cuts raise the amplitudes of recovery by 0.1%.
_BELOW_LEVEL = 3.0


@dataclass(frozen=True)
class Nearby:
    """The templates and tracks around a simulated wave, in which the first stage could find it.

    `frame` is the orbit of the nearest template, and `frequency` and `index` are those of the
    nearest bin. `offsets` has a row δ for each template, counted from the nearest, and `phases` has
    the factors of δ from `Geometry.phases`. `tracks` has the numbers of the tracks, nearest first.
    """

    frame: Orbit
    frequency: float
    index: int
    offsets: np.ndarray
    phases: np.ndarray
    tracks: tuple[int, ...] = (0,)


@dataclass(frozen=True)
class TwoStages:
    """Both stages of a `design`'s search, as they act on a short series in these `blocks`.

    The first stage sums the segments' powers along a track, and compares the sum with a `level`.
    The second scores a peak over all tracks of its frequency.
    """

    design: Design
    blocks: Blocks
    _guides: dict[int, tuple[Guide, np.ndarray]] = field(default_factory=dict, compare=False)

    @cached_property
    def level(self) -> float:
        """The power, summed over all segments, above which a peak goes on to the second stage.

        Gaussian noise exceeds it at one bin and template with the probability `design.peak_chance`.
        """
        return level_at(self.blocks.weights, self.design.peak_chance)

    @cached_property
    def second(self) -> SecondStage:
        """The second stage, which is set up for the times and the noise of `blocks`.

        It scores the data near a peak over all random walks of the frequency, and fits the orbit.
        """
        return SecondStage(self.design, self.blocks.segments, self.blocks.noise)

    def guide(self, track: int) -> tuple[Guide, np.ndarray]:
        """Return the second stage's guide along a track, and the factors that remove its phase."""
        if track not in self._guides:
            pieces, tracks = self.second.pieces, self.design.tracks
            guide = pieces.guide(float(tracks.slope(track)), tracks.walk(track, pieces.middles))
            self._guides[track] = guide, pieces.removal(guide)
        return self._guides[track]

    def fit(
        self, series: np.ndarray, phases: np.ndarray, track: int, always_fitted: float = math.inf
    ) -> Fit | None:
        """Return the second stage's `Fit` of the orbit near a peak, or None if it starts too weak.

        `series` is the data demodulated at the peak's bin and orbit, of shape (2 filters, blocks of
        time), and the peak lies on this `track`. It is too weak if its score, the log Bayes factor,
        is further below the expected threshold than a fit climbs, and below `always_fitted` too.
        `phases` is the phase per radian of each orbital offset, from `Geometry.phases`.
        """
        design, climb, goal = self.design, LARGEST_CLIMB, -math.inf
        if not design.plain:
            climb = max(climb, design.mean_mismatch * self.second.snr**2 / 2)
            goal = min(always_fitted, design.score_level - _BELOW_LEVEL)
        guide, removal = self.guide(track)
        least_score = min(always_fitted, design.score_level - climb)
        return self.second.fit(series * removal, phases, guide, least_score, goal)

    def nearby(self, orbit: Orbit, frequency: float, path: np.ndarray | None = None) -> Nearby:
        """Return the templates, the tracks and the bin nearest to a wave of this orbit.

        They tell where the first stage could find a simulated wave. In each segment, the wave has
        `frequency` Hz plus its entry of `path`, once the middle of the range of drifts is taken
        out. A `plain` search has no use for the path.
        """
        design, tiling = self.design, self.design.tiling
        tracks: tuple[int, ...] = (0,)
        count = max(_NEAREST, 3 * self.blocks.segments.cuts**2)
        disc, points = tiling.nearest(orbit, frequency, count)
        width, along = design.segments(disc.base.period).bin_width, frequency
        if path is not None and not design.plain:
            tracks, offset = self._nearest_tracks(path)
            along += offset
        index = round((along - design.band.low) / width)
        frame = tiling.template(disc, points[0], frequency)
        turn = np.exp(-2j * np.pi * (frame.tasc - disc.base.tasc) / frame.period)
        apart = (points[0] - points) * turn
        offsets = np.array([apart.real, apart.imag, 0 * apart.real]).T
        if design.geometry.eccentric:
            offsets = self._with_shapes(offsets, frame, orbit, points[0], frequency)
        phases = design.geometry.phases(frame, self.blocks.tau)
        found = frame, design.band.low + index * width, index, offsets.astype(np.float32), phases
        return Nearby(*found, tracks)

    def _with_shapes(
        self, offsets: np.ndarray, frame: Orbit, orbit: Orbit, point: complex, frequency: float
    ) -> np.ndarray:
        """Return the offsets δ from `frame` of the templates nearest to `orbit`, of any shape.

        `offsets` has the first three δ of those of the nearest shape, among which `frame` lies at
        this `point`.
        """
        geometry, tiling = self.design.geometry, self.design.tiling
        discs = map(tiling.disc, tiling.around(orbit, _SHAPES))
        others = (tiling.template(disc, point, frequency) for disc in discs)
        shapes = [geometry.offset(frame, other, frequency)[3:] for other in others]
        every = np.array([(*first, *second) for second in shapes for first in offsets])
        apart = np.linalg.norm(every - geometry.offset(frame, orbit, frequency), axis=1)
        return every[np.argsort(apart)[: _MORE_TEMPLATES * len(offsets)]]

    def _nearest_tracks(self, path: np.ndarray) -> tuple[tuple[int, ...], float]:
        """Return the tracks nearest to a `path` of the frequency, and its Hz above the nearest.

        Each segment counts by what a wave adds to the sum in it.
        """
        weights = self._segment_weights
        apart = path - self._track_offsets
        means = apart @ weights
        nearest = np.argsort(apart**2 @ weights - means**2)[:_TRACKS]
        return tuple(nearest.tolist()), float(means[nearest[0]])

    @cached_property
    def _segment_weights(self) -> np.ndarray:
        """Each segment's share of what a wave adds to the first stage's sum."""
        squares = np.sum(self.blocks.weights.reshape(-1, 2) ** 2, axis=1)
        return squares / squares.sum()

    @cached_property
    def _track_offsets(self) -> np.ndarray:
        """The Hz that each track adds in each segment, of shape (tracks, segments)."""
        tracks, middles = self.design.tracks, self.blocks.segments.middles
        return np.array([tracks.offsets(track, middles) for track in range(tracks.count)])

    def spectra(self, near: Nearby, series: np.ndarray) -> np.ndarray:
        """Return each segment's complex spectrum at the few places around a wave.

        `series`, of shape (2 filters, blocks of time), is demodulated at the nearest template and
        bin of `near`. The result has the shape (tracks·templates, streams, bins), where a stream is
        one filter of one segment. `powers` turns it into the first stage's sums.
        """
        turned = rotation(near.offsets @ near.phases)[:, np.newaxis] * series
        if self.design.tracks.count > 1:
            offsets = self._track_offsets[list(near.tracks), :, np.newaxis]
            within = self.blocks.tau[: len(self._transform)] - self.blocks.tau[0]
            along = rotation(-math.tau * offsets * within).reshape(len(offsets), 1, 1, -1)
            turned = (along * turned).reshape(-1, *series.shape)
        spectra = turned.reshape(-1, len(self._transform)) @ self._transform
        return spectra.reshape(len(turned), -1, len(self._bins))

    def fit_loudest(
        self, near: Nearby, series: np.ndarray, sums: np.ndarray, always_fitted: float = math.inf
    ) -> Fit | None:
        """Return the second stage's `Fit`, started at the loudest track, template and bin.

        `sums` has the summed powers at the few places around `near`, as `powers` gives them.
        `series`, the data demodulated at the nearest of them, is moved to the largest sum and then
        fitted. The result is None if its score there is too weak, as in `fit`.
        """
        place, step = divmod(int(sums.argmax()), sums.shape[1])
        track, template = divmod(place, len(near.offsets))
        # A whole number of its own bins keeps the second stage's frequencies where they were.
        own = self.second.pieces.bin_width
        shift = own * round(self._bins[step] * self.blocks.segments.bin_width / own)
        turns = shift * self.blocks.tau % 1
        turned = series * rotation(near.offsets[template] @ near.phases - math.tau * turns)
        return self.fit(turned, near.phases, near.tracks[track], always_fitted)

    @cached_property
    def _bins(self) -> np.ndarray:
        """The offsets, in bins from the nearest one, at which a simulated wave is sought."""
        side = max(_BINS, self.blocks.segments.cuts)
        return np.arange(-side, side + 1)

    @cached_property
    def _transform(self) -> np.ndarray:
        """The Fourier matrix from one segment's time samples to the few bins around a wave.

        Its shape is (samples in a segment, bins), and the bins are the offsets in `_bins`.
        """
        segments = self.blocks.segments
        tau = self.blocks.tau[: segments.samples]
        return rotation(-math.tau * segments.bin_width * np.outer(tau, self._bins))


def powers(spectra: np.ndarray) -> np.ndarray:
    """Return the power |`spectra`|² summed over all segments and both filters, by place and bin.

    `spectra` has the shape (places, 2·segments, bins), and the result (places, bins). A place is a
    template on a track.
    """
    return overlaps(spectra, spectra)


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return Re `first`·conj(`second`), summed as `powers` sums the squares of one of them."""
    products = first.view(first.real.dtype) * second.view(second.real.dtype)
    sums = np.ones(first.shape[1], np.float32) @ products
    return sums[:, ::2] + sums[:, 1::2]
