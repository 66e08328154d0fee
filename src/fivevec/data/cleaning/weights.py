"""The local noise floor, and the weights that follow from it."""

import math

import ducc0
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fivevec.data.band import BandSeries
from fivevec.data.cleaning.dead import dead_runs
from fivevec.data.cleaning.taper import ramp
from fivevec.data.grid import CELL, SCALE, Grid, RawBand
from fivevec.data.segments import runs
from fivevec.physics.band import Band

# A floor is measured on a piece of this many cells, or on more if they would hold too few frequency
# bins. Margin: longer pieces would follow the noise less closely.
_PIECE_CELLS = 16

# The frequency bins that a piece should hold, and the fewest that it may. Margins: a floor scatters
# by about 1/√bins, which is 4% and 18%, and noisy weights lose sensitivity. More bins would need
# longer pieces.
_WANTED_BINS, _FEWEST_BINS = 512, 32

# Powers above this multiple of the median's estimate of the floor are lines. Margin: Gaussian noise
# has 1.8% of its bins there. A higher value would let weak lines raise the floor, and a lower one
# would add scatter.
_CLIP = 4.0

# Derived: the mean of an exponential distribution of mean 1, below `_CLIP`.
_CLIPPED_MEAN = 1 - _CLIP / math.expm1(_CLIP)

# The noise of the weighted band is measured again if its power is this far from the floor's.
# Margin: this much of an error in the PSD is let pass. A smaller value would cost more FFTs.
_TOLERANCE = 0.03

# If a band has this many times its floor's power, the steps of the weights would spread its lines,
# so each step is smoothed over this many seconds. Margins: at a lower power more bands would be
# smoothed, which takes a little amplitude from a wave. A shorter step would spread lines further.
_LINE_POWER, _STEP_SECONDS = 100.0, 32

# A cell holds a burst if it has this many times the median power, lines included, of this many
# cells around it. Taking it out then removes more noise than the hole spreads from a line. Margins:
# a higher ratio would leave louder glitches their full weight. A disturbance that fills half of the
# cells is no burst, and is left to the pieces' floors.
_BURST, _BURST_CELLS = 3.0, 15

# Margin: a second look at the cells asks for this many times the ratio of a burst, so that it finds
# only what the first has missed, and nothing in steady noise. More would miss louder cells.
_MISSED = 2.0

# A floor this many times that of the next piece marks a loud period, which may reach into that
# piece. Margin: a lower value would take weight from good cells beside a mild change of the noise,
# and a higher one would leave louder cells their full weight.
_LOUDER = 4.0


def weigh(
    raw: RawBand, detector: str, band: Band, weights: bool = True, simulated: bool = False
) -> BandSeries:
    """Return a band with its noise floor measured, and its samples weighted by the floor's inverse.

    Floor and weight have one value for each 64 s cell, and the weights have a mean of 1. The
    samples of `raw` are changed in place. Without `weights`, all cells with data get the same
    weight. Unless the data are `simulated`, cells with far too little noise are dropped, and a
    burst that the gate has left counts as noise of its own cell. Each run is measured by itself.
    """
    psd = np.zeros(raw.grid.cells)
    parts = [
        (run, cells) for run, (_, cells, _) in zip(raw.by_run(), raw.grid.by_run(), strict=True)
    ]
    for run, cells in parts:
        no_bursts = np.zeros(run.grid.cells, bool)
        psd[cells] = _measure_psd(run, no_bursts) if simulated else _psd_of_real_data(run)
    live = np.where(psd > 0, raw.live, 0).astype(np.float32)
    weight = weights_from(psd, live, weights)
    for run, cells in parts:
        if live[cells].any():
            _apply_weights(run, weight[cells], psd[cells], live[cells])
        elif run.live.any():
            run.samples[:] = 0
    samples = raw.samples if live.any() else np.empty(0, np.complex64)
    return BandSeries(detector, band, raw.grid, samples, live, psd, weight, dropped=raw.dropped)


def _apply_weights(raw: RawBand, weight: np.ndarray, psd: np.ndarray, live: np.ndarray) -> None:
    """Multiply one run's samples by the `weight` of each 64 s cell, in place.

    The noise floor `psd` is rescaled in place if the weighted noise shows it to be wrong. `live` is
    each cell's share with data.
    """
    pairs = raw.samples.view(np.float32).reshape(raw.grid.cells, -1)
    pairs *= weight[:, np.newaxis]
    variance = float(np.sum(psd * weight**2 * live)) / SCALE**2
    excess = _power_over_floor(raw, variance)
    if excess > _LINE_POWER:
        _soften_steps(raw, weight)
    if abs(excess - 1) > _TOLERANCE:
        psd *= _noise_over_floor(raw, variance)


def weights_from(psd: np.ndarray, live: np.ndarray, weights: bool) -> np.ndarray:
    """Return each 64 s cell's noise weight: in proportion to 1/`psd` if `weights`, else equal.

    `live` is each cell's share with data. The weights have a mean of 1 over the live time, and are
    0 in cells without data.
    """
    weight = np.zeros(len(live), np.float32)
    if (on := live > 0).any():
        inverse = 1 / psd[on] if weights else np.ones(on.sum())
        weight[on] = inverse / np.average(inverse, weights=live[on])
    return weight


def noise_floor(power: np.ndarray) -> np.ndarray:
    """Return the mean of exponentially distributed powers along the last axis, ignoring lines.

    Powers above four times the median's estimate of the mean are left out as lines. The mean of the
    rest is corrected for that cut, and has half the variance of the median's estimate.
    """
    middle = power.shape[-1] // 2
    level = np.partition(power, middle, axis=-1)[..., middle, np.newaxis] / math.log(2)
    kept = power <= _CLIP * level
    return (power * kept).sum(axis=-1) / np.count_nonzero(kept, axis=-1) / _CLIPPED_MEAN


def _psd_of_real_data(raw: RawBand) -> np.ndarray:
    """Return a band's one-sided noise PSD in 1/Hz in each 64 s cell, with bursts counted as noise.

    The cells at the edges of loud periods are raised to match. Cells with far too little noise are
    first zeroed in `raw`, and have a PSD of 0 like the gaps.
    """
    bursts = _burst_psd(raw)
    psd = _measure_psd(raw, bursts > 0)
    # Dropping dead cells moves the pieces, which can show more. Margin: three rounds bound the
    # cost.
    for _ in range(3):
        if not (dead := _dead_cells(psd)).any():
            break
        raw.drop(dead)
        bursts = _burst_psd(raw)
        psd = _measure_psd(raw, bursts > 0)
    _extend_loud_periods(raw, psd, bursts > 0)
    psd += bursts
    _raise_missed_cells(raw, psd)
    return psd


def _dead_cells(psd: np.ndarray) -> np.ndarray:
    """Return a boolean mask of the 64 s cells whose noise floor `psd` (1/Hz) is far below usual.

    The fades beside them are marked too. Cells without data, whose `psd` is 0, are not.
    """
    dead, on = np.zeros(len(psd), bool), np.flatnonzero(psd > 0)
    # Cells that share one measurement of the floor count as one value.
    firsts = np.r_[np.flatnonzero(np.diff(psd[on], prepend=0)), len(on)]
    for first, end in firsts[dead_runs(psd[on[firsts[:-1]]])]:
        dead[on[first:end]] = True
    return dead


def _burst_psd(raw: RawBand) -> np.ndarray:
    """Return the one-sided PSD in 1/Hz that a burst of noise adds to each 64 s cell: 0 in most.

    A cell holds a burst if it has several times the median power of the 15 cells around it. A
    glitch too narrow for the gate can outweigh days of a band's noise. A floor that is measured
    over many cells would charge it to all of them, or miss it where it lies at their ends.
    """
    bursts, mostly = np.zeros(raw.grid.cells), np.flatnonzero(raw.live > 0.5)
    if len(mostly) < _BURST_CELLS:
        return bursts
    power, width = _cell_powers(raw), _noise_width(raw.grid)
    usual = _running_median(power[mostly] / raw.live[mostly], mostly, len(power))
    loud = (raw.live > 0) & (power > _burst_ratio(width) * usual)
    bursts[loud] = power[loud] / raw.live[loud] - usual[loud]
    return bursts * SCALE**2 / (2 * width * raw.grid.per_cell)


def _running_median(values: np.ndarray, cells: np.ndarray, count: int) -> np.ndarray:
    """Return the running median of 15 `values`, at each of a band's `count` cells of 64 s.

    `cells` has the sorted indices of the cells at which the values are given. The medians are
    interpolated to the other cells.
    """
    half = _BURST_CELLS // 2
    windows = sliding_window_view(np.pad(values, half, "reflect"), _BURST_CELLS)
    return np.interp(np.arange(count), cells, np.partition(windows, half, axis=1)[:, half])


def _burst_ratio(width: float) -> float:
    """Return the ratio to the usual power above which 64 s of a band count as a burst of noise.

    It is 3, or more if the band's `width` in Hz is so small that noise could reach that by chance.
    """
    # In a narrow band a cell has few independent samples, and its power scatters by 1/√count.
    # Margin: six standard deviations, and a term for the long tail of few samples. Less would take
    # noise for bursts, and more would miss bursts in narrow bands.
    count = width * CELL
    return max(_BURST, 1 + 6 / count**0.5 + 20 / count)


def _raise_missed_cells(raw: RawBand, psd: np.ndarray) -> None:
    """Raise `psd` (1/Hz, per 64 s cell) in place to a cell's own power, where that is far higher.

    This catches a loud cell at the edge of a loud period of several minutes. It is not taken for a
    burst, as half of its neighbours are louder still, and the floor measured around it may be low.
    One such cell can outweigh all the other data.
    """
    on = (psd > 0) & (raw.live > 0)
    mostly = np.flatnonzero(on & (raw.live > 0.5))
    if len(mostly) < _BURST_CELLS:
        return
    width = _noise_width(raw.grid)
    own = _cell_powers(raw) * SCALE**2 / (2 * width * raw.grid.per_cell)
    # Lines raise this ratio above 1, either throughout the span or for a while.
    ratios = own[mostly] / raw.live[mostly] / psd[mostly]
    usual = np.maximum(_running_median(ratios, mostly, len(psd)), np.median(ratios))
    missed = on & (own > _MISSED * _burst_ratio(width) * usual * psd)
    psd[missed] = own[missed] / raw.live[missed]


def _extend_loud_periods(raw: RawBand, psd: np.ndarray, bursts: np.ndarray) -> None:
    """Raise the noise floor `psd` (1/Hz, per 64 s cell) in place, where a loud period spills over.

    Runs of cells share one measurement of the floor, whose Hann window misses loud cells at the
    run's ends. A cell takes the floor of a neighbouring run if both that floor and the cell's own
    power in `raw` are over four times its floor. Cells in the boolean mask `bursts` are left alone.
    """
    on = np.flatnonzero(psd > 0)
    starts = np.diff(psd[on], prepend=0) != 0
    floors = np.pad(psd[on[starts]], 1)
    louder = np.maximum(floors[:-2], floors[2:])[np.cumsum(starts) - 1]
    beside = (louder > _LOUDER * psd[on]) & ~bursts[on]
    if len(cells := on[beside]):
        own = _cell_powers(raw)[cells] * SCALE**2 / (2 * _noise_width(raw.grid) * raw.grid.per_cell)
        loud = own > _LOUDER * psd[cells] * raw.live[cells]
        psd[cells[loud]] = louder[beside][loud]


def _cell_powers(raw: RawBand) -> np.ndarray:
    """Return the sum of |sample|² in each 64 s cell of a band, in units of `SCALE`² (1e-46)."""
    pairs = raw.samples.view(np.float32).reshape(raw.grid.cells, -1)
    return np.einsum("ij,ij->i", pairs, pairs).astype(float)


def _noise_width(grid: Grid) -> float:
    """Return a band's equivalent noise bandwidth in Hz: the integral of its squared gain."""
    frequency = grid.heterodyne + np.linspace(-0.5, 0.5, 4096) * grid.rate
    return float(np.mean(grid.passband(frequency) ** 2) * grid.rate)


def _power_over_floor(raw: RawBand, variance: float) -> float:
    """Return a weighted band's total power, lines included, over what its noise floor predicts.

    The ratio is near 1 in plain noise. `raw` has been weighted already, and `variance` is Σ
    psd·weight²·live over its 64 s cells, in units of `SCALE`² (1e-46).
    """
    power = float(_cell_powers(raw).sum())
    return power / (2 * _noise_width(raw.grid) * raw.grid.per_cell * variance)


def _noise_over_floor(raw: RawBand, variance: float) -> float:
    """Return a weighted band's noise power, lines aside, over what its noise floors predict.

    `variance` is Σ psd·weight²·live over its 64 s cells, in units of `SCALE`² (1e-46). The floors
    come from Hann windows, which miss what lies at their ends. Here every sample counts equally, as
    it does in the search. A ratio that chance explains, or that is within 3% of 1, is returned as
    1.
    """
    grid = raw.grid
    bins_per_cell = (raw.covered[1] - raw.covered[0]) * CELL
    # An FFT takes 248 cells and a taper of 8, which make 256, or more in a narrow band.
    hop = min(max(248, math.ceil(4 * _WANTED_BINS / bins_per_cell)), grid.cells) * grid.per_cell
    edge = min(hop, 8 * grid.per_cell)
    size = ducc0.fft.good_size(hop + edge)
    taper = np.ones(hop + edge, np.float32)
    taper[:edge] = np.sin(np.pi / 2 * ramp((np.arange(edge) + 0.5) / edge))
    taper[hop:] = taper[:edge][::-1]
    # The median of up to 15 parts of the band is taken, as most lie clear of a line's skirt.
    inside = np.fft.fftshift(np.arange(size))[np.fft.fftshift(_covered_bins(raw, size))]
    parts = min(max(len(inside) // _WANTED_BINS, 1), 15)
    inside, total = inside[: len(inside) // parts * parts].reshape(parts, -1), np.zeros(parts)
    for first in range(-edge, grid.size, hop):
        skipped, block = max(-first, 0), np.zeros(size, np.complex64)
        part = raw.samples[first + skipped : first + hop + edge]
        block[: len(part)] = part * taper[skipped : skipped + len(part)]
        if part.any():
            amplitude = np.abs(ducc0.fft.c2c(block, out=block)[inside])
            total += noise_floor(np.square(amplitude, dtype=float))
    ratio = float(np.median(total)) / (2 * grid.rate * grid.per_cell * variance)
    # Margin: about five standard deviations. Fewer would rescale the PSD of short data by chance.
    chance = 5 / math.sqrt(bins_per_cell * raw.live.sum())
    return ratio if ratio and abs(math.log(ratio)) > max(_TOLERANCE, chance) else 1.0


def _soften_steps(raw: RawBand, weight: np.ndarray) -> None:
    """Smooth, in place, the steps that the noise weights have put into the samples of `raw`.

    `weight` has the value by which each 64 s cell was multiplied, and is not changed. Each
    transition takes 32 s, within the cell of higher weight. A sharp step would spread a loud line
    over the band.
    """
    cells = raw.samples.reshape(raw.grid.cells, -1)
    rise = ramp((np.arange(raw.grid.per_cell) + 0.5) / (_STEP_SECONDS * raw.grid.rate))
    padded = np.pad(weight, 1)
    for other, shape in ((padded[:-2], 1 - rise), (padded[2:], 1 - rise[::-1])):
        # At a gap, only data that reach right up to it lack a taper.
        for cell in np.flatnonzero((other < weight) & ((other > 0) | (raw.live > 0.999))):
            cells[cell] *= 1 - (1 - other[cell] / weight[cell]) * shape


def _covered_bins(raw: RawBand, size: int) -> np.ndarray:
    """Return a boolean mask of the FFT bins whose frequencies the band's input files held.

    The FFT is one of `size` samples of `raw`, and its bins are in NumPy's order.
    """
    frequency = raw.grid.heterodyne + np.fft.fftfreq(size, 1 / raw.grid.rate)
    return (frequency >= raw.covered[0]) & (frequency <= raw.covered[1])


def _measure_psd(raw: RawBand, bursts: np.ndarray) -> np.ndarray:
    """Return a band's one-sided noise floor in 1/Hz in each 64 s cell, and 0 in those without data.

    The floor comes from Hann periodograms of runs of cells, usually 16 or more, which share its
    value. A run may hold gates, but no gap and no cell of the boolean mask `bursts`, unless too few
    data would be left. A cell that is in no run takes the floor of the nearest one.
    """
    if not raw.live.any():
        return np.zeros(raw.grid.cells)
    # A cell is usable if it is whole, but for rounding, or if it and both neighbours are mostly
    # live, as at a gate. Margin: a lower share would let the edges of gaps into the pieces.
    mostly = np.pad(raw.live > 0.5, 1)
    whole = (raw.live > 0.999) | (mostly[:-2] & mostly[1:-1] & mostly[2:])
    bins_per_cell = (raw.covered[1] - raw.covered[0]) * CELL
    longest = max(_PIECE_CELLS, math.ceil(_WANTED_BINS / bins_per_cell))
    pieces = _pieces(whole & ~bursts, longest, math.ceil(_FEWEST_BINS / bins_per_cell))
    if sum(length * len(starts) for length, starts in pieces.items()) < raw.live.sum() / 2:
        # Gaps are everywhere, so pieces have to include them.
        length = min(longest, raw.grid.cells)
        starts = np.minimum(np.flatnonzero(raw.live) // length * length, raw.grid.cells - length)
        pieces = {length: np.unique(starts).tolist()}
    psd = np.full(raw.grid.cells, np.nan)
    for length, firsts in pieces.items():
        batch = max(1, 2**17 // (length * raw.grid.per_cell))
        for n in range(0, len(firsts), batch):
            cells = np.add.outer(firsts[n : n + batch], np.arange(length))
            psd[cells] = _piece_floors(raw, cells)[:, np.newaxis]
    measured = np.flatnonzero(~np.isnan(psd))
    nearest = np.interp(np.arange(len(psd)), measured, np.arange(len(measured)))
    return np.where(raw.live > 0, psd[measured[np.rint(nearest).astype(int)]], 0)


def _pieces(clean: np.ndarray, longest: int, shortest: int) -> dict[int, list[int]]:
    """Tile the runs of True in `clean` with pieces, and return {length: the pieces' first indices}.

    `clean` has a boolean for each 64 s cell, and a piece is the cells of one measurement of the
    noise. It has `longest` cells, or its whole run if that is shorter. The last piece of a run may
    overlap the one before it. Runs of fewer than `shortest` cells are left out.
    """
    pieces: dict[int, list[int]] = {}
    for start, end in runs(clean).tolist():
        if end - start >= shortest:
            length = min(longest, end - start)
            pieces.setdefault(length, []).extend(
                [*range(start, end - length, length), end - length]
            )
    return pieces


def _piece_floors(raw: RawBand, cells: np.ndarray) -> np.ndarray:
    """Return a band's one-sided noise floor in 1/Hz for each row of `cells`, ignoring lines.

    A row has the indices of consecutive 64 s cells, of which one Hann periodogram is taken.
    """
    grid = raw.grid
    pieces = raw.samples.reshape(grid.cells, -1)[cells].reshape(len(cells), -1)
    size = pieces.shape[1]
    hann = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2
    pieces *= hann
    ducc0.fft.c2c(pieces, axes=(1,), out=pieces)
    power = np.square(np.abs(pieces.compress(_covered_bins(raw, size), axis=1)), dtype=float)
    energy = raw.live[cells] @ (hann**2).reshape(cells.shape[1], -1).sum(axis=1, dtype=float)
    # The series is analytic, so its two-sided density is twice the strain's one-sided one.
    return noise_floor(power) / (2 * grid.rate * energy) * SCALE**2
