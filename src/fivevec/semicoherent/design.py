"""The search of one band: its segments, its discs, its peaks, and what they cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fivevec.physics.band import Band
from fivevec.physics.wander import STEP_TIME
from fivevec.semicoherent.geometry import Geometry
from fivevec.semicoherent.rings import reach
from fivevec.semicoherent.segments import Segments, count_pieces, snr_at, snr_in_many, wander_for
from fivevec.semicoherent.tiling import RADIUS, Column, Tiling, tiling_of
from fivevec.semicoherent.tracks import Tracks, count_lines

#: Hz. The noise floor follows features that are this narrow, because noise 3% above the floor
#: doubles the false alarms. Margin: a finer floor is noisier, and a coarser one leaves bumps in.
FLOOR_DETAIL = 0.03

# The second stage gets at most this share of all sums, but in a small search at least this many.
# Margin: more peaks gain a little depth, about 2% for a factor of three, and cost time.
_MOST_PEAK_SHARE, _FEWEST_PEAKS = 1e-5, 30

# With several tracks, at most this share of a disc's bins is a peak. Margin: a bin passes on only
# its largest sum, so a peak of noise hides a wave's in as many cases at most.
_MOST_CROWDED = 0.04

# Half the distance between two lines is at most this many standard deviations of the trend that the
# second stage's walk may have. Margin: a larger value leaves the drift too far to climb, and a
# smaller one makes more pieces.
_FURTHEST_TREND = 2.5

# The time of a peak grows with its short series, so past this many blocks fewer peaks go on.
# Margin: it bounds the second stage's time, at a little depth.
_USUAL_BLOCKS = 4000

# CPU seconds for a disc, a resampled sample, a bin of a segment's spectrum, a floating-point
# operation, a peak, and a block of a peak. Fitted: to timed jobs; `fivevec budget --calibrate`
# rescales the costs for a machine. They decide how a band is split into jobs, so a change reruns
# every scan.
_PER_DISC, _PER_SAMPLE, _PER_BIN, _PER_FLOP = 0.05, 11e-9, 10e-9, 1.5e-11
_PER_PEAK, _PER_BLOCK = 7e-4, 3.3e-7

# The operations that take as long as moving one bin of a segment onto a track, and the factors on
# the time of the Gram matrix and of the rest there. Fitted: likewise.
_SHIFT_FLOPS, _ON_TRACKS = 400, (1.15, 0.65)

# The CPU seconds to convolve one bin of a spectrum to a neighbouring shape. Fitted: likewise.
_PER_CONVOLVED = 3e-9

# The CPU seconds for one bin of one piece in a wider search's second stage, and the further sums
# over all of these that an injection takes. Fitted: likewise.
_PER_STATE, _INJECTION_STEPS = 3e-7, 20

# The blocks from which an injection's time grows more slowly, and its CPU seconds for each further
# one. Fitted: to six stars of config/amxp.yaml, with 5,500 to 96,000 blocks. Their injections took
# 0.5 to 1.0 of what this predicts, on an Intel Xeon at 2.8 GHz.
_LONG_SERIES, _PER_FURTHER_BLOCK = 7000, 1e-6


@dataclass(frozen=True)
class Design:
    """The layout and the cost of one `band`'s search, over the box of orbits in `geometry`.

    A coherent segment lasts so many `orbits`, and the templates are `spacing` radians apart.
    `wander` is the frequency's r.m.s. step in ten days, in Hz. Gaussian noise passes at most
    `most_peaks` peaks to the second stage. `fdot` has the least and the most drift in Hz/s, and the
    first stage follows so many `walks` for each of the lines that cover these.
    """

    band: Band
    geometry: Geometry
    orbits: float
    spacing: float
    wander: float
    most_peaks: int
    fdot: tuple[float, float] = (0.0, 0.0)
    walks: int = 1

    @property
    def middle_drift(self) -> float:
        """The Hz/s in the middle of the range of drifts, which the resampling takes out."""
        return (self.fdot[0] + self.fdot[1]) / 2

    @cached_property
    def tracks(self) -> Tracks:
        """The tracks of the frequency along which the first stage adds the segments' powers."""
        spin = self.geometry.runs, self.wander, (self.fdot[1] - self.fdot[0]) / 2
        return Tracks(*spin, count_lines(*spin, self._segments.length, self.spacing), self.walks)

    @cached_property
    def plain(self) -> bool:
        """Whether this is a search of one run along one track, with no range of e or of drifts."""
        wider = self.geometry.eccentric or self.fdot[0] < self.fdot[1] or self.walks > 1
        return not wider and len(self.geometry.runs.times) == 1

    @cached_property
    def mean_mismatch(self) -> float:
        """The share of its power that a wave loses on average to the nearest orbit of the lattice.

        Derived: each free δ has the mean square spacing²/12.
        """
        return -math.expm1(-self.geometry.free.sum() * self.spacing**2 / 24)

    @cached_property
    def second_wander(self) -> float:
        """The wander that the second stage allows, as the r.m.s. step in ten days, in Hz.

        It is `wander`, unless so steady a wave would not be coherent along the nearest line.
        Derived: the trend of a walk over T seconds has the variance D/T. The drift is measured
        between pieces, so with several lines there are at least two.
        """
        trend = self.tracks.line_spacing / 2 / _FURTHEST_TREND
        two_pieces = wander_for(2, self.geometry.runs.longest.duration) * (self.tracks.lines > 1)
        return max(self.wander, trend * math.sqrt(self.geometry.duration * STEP_TIME), two_pieces)

    @cached_property
    def pieces(self) -> int:
        """The number of coherent pieces into which the second stage cuts the runs."""
        runs = self.geometry.runs.times
        return sum(count_pieces(self.second_wander, end - start) for start, end in runs)

    @cached_property
    def tiling(self) -> Tiling:
        """The layout of the templates that cover the range of orbits, at the band's top frequency.

        They are grouped in discs, each of which shares one resampling of the band. Where many
        tracks share it too, smaller discs are faster. Derived: a template's sum takes about
        15·segments/radius operations for the Gram matrix, and 3·radius for the rest.
        """
        shared = min(RADIUS, 10 * math.ceil(math.sqrt(self._segments.count) / 3))
        largest = max(shared, 30) if self.tracks.count >= 4 else RADIUS
        return tiling_of(self.geometry, self.band.high, self.spacing, largest)

    @property
    def discs(self) -> int:
        """The number of discs in the search: groups of templates that share one resampling."""
        return self.tiling.firsts[-1]

    @cached_property
    def templates(self) -> float:
        """The approximate number of templates (trial orbits) that cover the searched range."""
        return self.tiling.total(lambda column: column.templates)

    def segments(self, period: float | None = None) -> Segments:
        """Return the division of the span into coherent segments, for an orbital `period` in s.

        The default is the period at the centre of the searched range. A segment lasts a fixed
        number of orbits, and every period has the same number of segments.
        """
        return replace(self._segments, period=period) if period else self._segments

    @cached_property
    def _segments(self) -> Segments:
        """The division of the span into coherent segments, for the central orbit's period."""
        geometry = self.geometry
        return Segments.of(geometry.runs, geometry.slack, geometry.centre.period, self.orbits)

    @cached_property
    def bins(self) -> int:
        """The number of frequency bins that the first stage searches at each template.

        They cover the band, both edges included, at the spacing for the central orbital period.
        """
        return math.ceil((self.band.high - self.band.low) / self.segments().bin_width) + 1

    @cached_property
    def trials(self) -> float:
        """The approximate number of the first stage's sums: bins times templates times tracks."""
        return self.bins * self.templates * self.tracks.count

    @cached_property
    def peaks(self) -> float:
        """The expected number of peaks that Gaussian noise sends on to the second stage.

        A peak is a frequency bin of a template whose power, summed over the coherent segments, is
        above the first stage's level. The number is for the whole band, and the level is set so as
        to give it.
        """
        most = self.most_peaks * self.share_of_peaks
        if self.tracks.count > 1:
            most = min(most, _MOST_CROWDED * self.bins * self.tiling.total(lambda column: 1))
        return min(max(min(most, _MOST_PEAK_SHARE * self.trials), _FEWEST_PEAKS), self.trials / 10)

    @property
    def share_of_peaks(self) -> float:
        """The share of `most_peaks` that may go on, which is less where each takes long."""
        return min(1, _USUAL_BLOCKS / self.segments().blocks)

    @property
    def peak_chance(self) -> float:
        """The probability that one bin of one template passes the first stage in Gaussian noise.

        It passes if its power, summed over the coherent segments, is above that stage's level.
        """
        return self.peaks / self.trials

    @property
    def score_level(self) -> float:
        """A rough guess of the threshold on the second stage's score, the log Bayes factor ln B.

        It is ln(bins·templates·lines) + 2, and sets the SNR that the score assumes. Derived: noise
        reaches the score ln B with a probability of at most 1/B, hence the logarithm of the trials.
        B holds all walks already. Margin: the 2 more stand for a false alarm of about 0.1. The true
        threshold is measured, so a poor guess costs only depth.
        """
        return math.log(self.bins * self.templates * self.tracks.lines) + 2

    @property
    def second_snr(self) -> float:
        """The SNR at which a wave's mean score just reaches the second stage's guessed threshold.

        The score is a log Bayes factor, and the guess is `score_level`.
        """
        return self.snr_in(self.pieces)

    def snr_in(self, pieces: int) -> float:
        """Return the SNR at which a wave's mean score is `score_level`, in so many `pieces`."""
        return (snr_at if self.plain else snr_in_many)(self.score_level, pieces)

    @cached_property
    def rate(self) -> float:
        """The approximate samples per second of the resampled band, for estimates of cost."""
        wings = 2.4 * self.band.high * (self.geometry.box.fastest.speed + 1e-4)
        return self.band.high - self.band.low + wings + 0.03

    def flops(self, column: Column) -> float:
        """Return the estimated floating-point operations to sum the segments' powers in one disc.

        A disc is a group of templates that share one resampling, and `column` describes the discs
        at one asini. The count covers all bins and tracks, but not the resampling or the FFTs.
        """
        radius = math.hypot(column.rings.along, column.rings.across)
        orders = reach(radius) + 1
        gram = 16 * self.segments().count * 2 * orders
        harmonics = 4 * orders**2 * (radius / self.spacing / 3 + 4)
        angles = column.templates * (1.3 * orders + 8)
        if self.tracks.count == 1:
            return self.bins * (gram + harmonics + angles)
        each = _SHIFT_FLOPS * self.segments().count + _ON_TRACKS[0] * gram
        each += _ON_TRACKS[1] * (harmonics + angles)
        return self.bins * self.tracks.count * each

    def spectra_seconds(self, detectors: int) -> float:
        """Return the estimated CPU seconds to make all segments' spectra at one orbit.

        That is to resample the band in so many detectors, and to do the FFTs. It is paid once for
        each disc, a group of neighbouring templates.
        """
        segments = self.segments()
        each = detectors * _PER_SAMPLE + 2 * _PER_BIN * segments.rows / self.orbits
        return _PER_DISC + each * self.rate * segments.count * segments.length

    def disc_seconds(self, column: Column, detectors: int) -> float:
        """Return the estimated CPU seconds to search one disc in so many detectors, in both stages.

        A disc is a group of templates that share one resampling, and `column` describes the discs
        at one asini.
        """
        peaks = column.templates * self.bins * self.tracks.count * self.peak_chance
        sums, spectra = _PER_FLOP * self.flops(column), self.spectra_seconds(detectors)
        if self.tiling.shares_resampling and column.shapes > 1:
            # A rosette has seven shapes, but those at the rim have fewer.
            rosettes = min(column.shapes, (column.shapes + 4 * math.sqrt(column.shapes)) / 7)
            values = 2 * self.segments().count * self.bins
            spectra = _PER_DISC / 5 + _PER_CONVOLVED * values + spectra * rosettes / column.shapes
        return spectra + sums + peaks * self.distinct_peaks * self.peak_seconds

    @cached_property
    def distinct_peaks(self) -> float:
        """The share of the sums above the first stage's level that are the top of a peak.

        Fitted: to the peaks of six wider searches, within 40%. Close templates, close tracks and
        short segments see one peak several times.
        """
        if self.plain:
            return 1.0
        return 0.9 * min(1, self.spacing / 1.25) ** 0.5 / self.walks**0.1 / self.segments().cuts

    @property
    def peak_seconds(self) -> float:
        """The estimated CPU seconds for the second stage to score one peak of the first stage."""
        start = _PER_PEAK + _PER_BLOCK * self.segments().blocks
        return start if self.plain else start + self._step_seconds

    @cached_property
    def _step_seconds(self) -> float:
        """The estimated CPU seconds to sum over all of a peak's tracks, once forward and back."""
        reach = 0.6 / self.segments().length + 3 * math.sqrt(2) * self.tracks.scatter
        return _PER_STATE * 5 * reach * self.geometry.runs.seconds

    @property
    def noise_seconds(self) -> float:
        """The estimated CPU seconds to measure the scores of noise, which a band does once."""
        return 0.3 + (3000 if self.plain else 10_000) * self.peak_seconds

    @property
    def injection_seconds(self) -> float:
        """The estimated CPU seconds to find the amplitude from which one injection is recovered.

        That takes about ten peaks' time, but grows more slowly once a short series is long.
        """
        if not self.plain:
            return 10 * self.peak_seconds + _INJECTION_STEPS * self._step_seconds
        beyond = max(0, self.segments().blocks - _LONG_SERIES)
        return 10 * (self.peak_seconds - _PER_BLOCK * beyond) + _PER_FURTHER_BLOCK * beyond

    def seconds(self, detectors: int) -> float:
        """Return the estimated CPU seconds to search the band at all templates, in both stages.

        `detectors` is the number of detectors. The sum over the templates is extrapolated from at
        most twelve values of asini.
        """
        return self.tiling.total(lambda column: self.disc_seconds(column, detectors))

    def elapsed(self, detectors: int) -> np.ndarray:
        """Return the estimated CPU seconds spent before each column of templates, then the total.

        A column is all templates in one interval of asini, and they are searched from the smallest
        asini up. The array starts with 0. `detectors` is the number of detectors.
        """
        columns = self.tiling.columns
        return np.cumsum([0, *(c.discs * self.disc_seconds(c, detectors) for c in columns)])

    def parts(self, detectors: int, seconds: float) -> dict[range, float]:
        """Split the band's search into jobs of about equal cost, each up to about `seconds` long.

        Returns each job's range of disc numbers, with its expected CPU seconds for so many
        `detectors`. A disc is a group of templates that share one resampling. It is never split, so
        a job of one disc can take longer.
        """
        elapsed, firsts = self.elapsed(detectors), self.tiling.firsts
        count = min(self.discs, math.ceil(elapsed[-1] / seconds))
        cuts = np.interp(np.linspace(0, elapsed[-1], count + 1), elapsed, firsts)
        cuts = np.unique(np.rint(cuts).astype(int))
        times = np.diff(np.interp(cuts, firsts, elapsed)).tolist()
        return dict(zip(map(range, cuts[:-1].tolist(), cuts[1:].tolist()), times, strict=True))
