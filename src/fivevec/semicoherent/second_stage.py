"""The second stage: the likelihood of a short series, summed over the tracks of the frequency.

The span is cut into pieces as long as the wander allows. In each the wave has one frequency and a
free phase, and from piece to piece the frequency makes a random walk. One amplitude and one
polarisation hold throughout. The `score` is the logarithm of

    B = ⟨ Σ_tracks P(track)·Π_pieces I₀(ρ·|x|) ⟩_polarisation · exp(−ρ²/2),

where x is a piece's matched filter, and the SNR ρ is that of a wave near the threshold. The
forward algorithm gives the sum. B is a Bayes factor, which `calibration` relies on. The orbit and
the drift, which is the trend of the walk, are not summed over but fitted.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chndtrix

from fivevec.followup.checks import FALSE_DISMISSAL, PARTS, UNEVEN_GROWTH
from fivevec.semicoherent import markov
from fivevec.semicoherent.blocks import rotation
from fivevec.semicoherent.design import Design
from fivevec.semicoherent.markov import POLARISATIONS
from fivevec.semicoherent.pieces import Guide, Pieces
from fivevec.semicoherent.segments import Segments

# The fit of the orbit takes at most so many steps, none longer than this many radians. Margin: the
# peak is about a radian wide, so a longer step could jump over it. More steps cost time.
_STEPS, _LONGEST_STEP = 8, 0.9

# A climb may gain this many times one more than its next step promises. Margin: a larger value
# follows more peaks of noise to their tops, and a smaller one gives up on waves far from a
# template.
_HOPE = 2.5


@dataclass(frozen=True)
class Fit:
    """The second stage's result for one short series: the best orbit nearby, and its `score`.

    That orbit lies at δ = `offset` from the series' own, and the wave drifts by `fdot` Hz/s. It has
    this `snr`, and in each piece the `frequencies` (Hz from the guide's line) and, at its middle,
    the `phases`. `unevenness` is the χ² of steady growth over its limit, so a steady wave has less
    than 1.
    """

    score: float
    offset: np.ndarray
    fdot: float
    snr: float
    frequencies: np.ndarray
    phases: np.ndarray
    unevenness: float


class SecondStage:
    """The second stage of a `design`: it scores short series, and fits their orbits and drifts.

    Its methods take a series of shape (2 filters, blocks of time). That is demodulated at a peak's
    frequency and orbit, and has the phase of the peak's `Guide` taken out.
    """

    def __init__(self, design: Design, segments: Segments, noise: np.ndarray) -> None:
        """Set up the second stage, which scores a peak over all random walks of its frequency.

        The series' blocks are those of the `segments`, and `noise` has the covariance of the two
        filter outputs in each, of shape (2, 2, blocks). `design` gives the frequency's wander, the
        free coordinates, and the score that sets the SNR assumed of a wave.
        """
        self.pieces, self._free = Pieces(design, segments), design.geometry.free
        self.snr = design.snr_in(self.pieces.count)
        #: Whether the drift is fitted. It is not if any walk has as much of a trend as the range.
        self.drifts = 2 * design.tracks.half_range > self.pieces.trend_error
        # Evenly over the Poincaré sphere.
        n = np.arange(POLARISATIONS)
        share, turn = (n + 0.5) / POLARISATIONS, np.exp(1j * np.pi * (3 - 5**0.5) * n)
        self.polarisations = np.stack([np.sqrt(1 - share), np.sqrt(share) * turn], 1).astype("c8")
        mixed = 2 * np.sqrt(share * (1 - share)) * turn
        stokes = self.snr**2 * np.array([1 - share, share, mixed.real, -mixed.imag])
        self._stokes = stokes.astype(np.float32)
        self.noise, self._weight = noise, (noise[0, 0] + noise[1, 1]).astype(np.float32) / 4

    def score(self, series: np.ndarray, guide: Guide, fdot: float | None = None) -> float:
        """Return the log Bayes factor, wave against noise, of a peak's data; nothing is fitted.

        The factor is marginalised over the polarisation and the frequency's random walk, for a wave
        of the fixed SNR `snr` that drifts by `fdot` Hz/s, or else as the `guide` does.
        """
        trend = self._first_trend(guide) if fdot is None else fdot - guide.slope
        return self._forward(series, self.pieces.jumps(guide, trend))[0]

    def fit(
        self,
        series: np.ndarray,
        phases: np.ndarray,
        guide: Guide,
        least_score: float = -math.inf,
        goal: float = -math.inf,
    ) -> Fit | None:
        """Fit the orbit and the drift near a peak by climbing its score; return the `Fit`.

        `phases`, from `Geometry.phases`, is the phase per radian of each offset δ of the orbit.
        Only those δ vary that are free in the box, but they may leave it, as the drift may leave
        its range. The result is None if the score at the start is below `least_score`, or if
        the climb loses sight of the score `goal`.
        """
        offset, turned, factors = np.zeros(len(phases)), series, phases[self._free]
        jumps = self.pieces.jumps(guide, trend := self._first_trend(guide))
        for n in range(_STEPS):
            score, vector, *state = self._forward(turned, jumps)
            if not n:
                if score < least_score:
                    return None
                # The metric is the curvature of a peak; it is flat where the data say nothing.
                metric = (factors * self._weight) @ factors.T
                mean = factors @ self._weight
                metric += 0.02 * np.eye(len(factors)) - np.outer(mean, mean)
            terms, frequencies = self._backward(turned, jumps, vector, *state)
            slope = -(factors @ terms.imag)
            step = np.linalg.solve(metric * max(terms.real.sum(), 1), slope)
            better = self.pieces.trend(guide.centres + frequencies) if self.drifts else trend
            gain = slope @ step / 2 + ((better - trend) / self.pieces.trend_error) ** 2 / 2
            if score + _HOPE * (gain + 1) < goal:
                return None
            # Margin: the climb ends once a step promises less than 0.05 of score, or 5% in B. That
            # gain is still added to the score, up to 1.
            if gain < 0.05 + 1e-4 * abs(score) or n == _STEPS - 1:
                break
            if step.any():
                offset[self._free] += step * min(1, _LONGEST_STEP / np.linalg.norm(step))
                turned = series * rotation(offset.astype(np.float32) @ phases)
            if self.drifts:
                jumps = self.pieces.jumps(guide, trend := better)
        snr, in_pieces, unevenness = self._growth(turned, vector, frequencies)
        found = score + min(float(gain), 1), offset, guide.slope + trend, snr
        return Fit(*found, guide.centres + frequencies, in_pieces, unevenness)

    def _first_trend(self, guide: Guide) -> float:
        """Return the Hz/s by which a wave is first taken to drift faster than its guide's line.

        A drift that is not fitted is the one in the middle of its range.
        """
        return self.pieces.trend(guide.centres) if self.drifts else -guide.slope

    def _forward(
        self, series: np.ndarray, jumps: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """Return the log Bayes factor of a peak's `series`, and three arrays for `_backward`.

        The forward algorithm sums over the frequency's paths from one coherent piece of the span to
        the next, with the odds `jumps`, and the polarisations are averaged. The arrays are for the
        likeliest polarisation: its unit vector, its matched filter times the assumed SNR, and the
        likelihoods, rescaled in each piece. The last two have the shape (pieces, frequency bins).
        """
        pieces = self.pieces
        spectra = (pieces.padded(series) @ pieces.transform).reshape(2, pieces.count, -1)
        likelihoods = np.empty((*spectra.shape[1:], POLARISATIONS), np.float32)
        markov.forward(spectra, self._stokes, jumps, likelihoods, logs := np.empty(POLARISATIONS))
        best = int(logs.argmax())
        score = logs[best] + math.log(np.exp(logs - logs[best]).mean()) - self.snr**2 / 2
        first, second = self.polarisations[best].conj() * np.float32(self.snr)
        filtered = first * spectra[0] + second * spectra[1]
        return score, self.polarisations[best], filtered, likelihoods[:, :, best]

    def _backward(
        self,
        series: np.ndarray,
        jumps: np.ndarray,
        vector: np.ndarray,
        filtered: np.ndarray,
        likelihoods: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `series` times the expected wave's conjugate, and the wave's expected frequencies.

        The first has a complex term for each block of time; its imaginary part gives the score's
        slope against the phase. The second has the Hz from the guide in each coherent piece. The
        arguments after `jumps` are the arrays that `_forward` returned.
        """
        pieces, odds = self.pieces, markov.posterior(likelihoods.astype(float), jumps)
        # x/√(x² + c) is close to I₁(x)/I₀(x), the mean cosine of the phase's error. Derived: c = 4
        # is exact for small x and c = 1 for large x, and 2.5 lies midway.
        shares = (odds * (odds > 1e-12)).astype(np.float32) / np.sqrt(np.abs(filtered) ** 2 + 2.5)
        wave = ((shares * filtered.conj()) @ pieces.transform.T).ravel()[pieces.kept]
        return self.snr * wave * (vector.conj() @ series), odds @ pieces.frequencies

    def _growth(
        self, series: np.ndarray, vector: np.ndarray, frequencies: np.ndarray
    ) -> tuple[float, np.ndarray, float]:
        """Return a fitted wave's SNR, its phase in each piece, and the unevenness of its growth.

        `series` has been demodulated at its orbit. `vector` is its polarisation, and `frequencies`
        has its Hz from the guide in each piece.
        """
        pieces = self.pieces
        piece, place = np.divmod(pieces.places, pieces.length)
        terms = vector.conj() @ series
        terms *= rotation(-math.tau * frequencies[piece] * pieces.within[place])
        phases = np.angle(np.add.reduceat(terms, np.flatnonzero(place == 0)))
        found = (terms * rotation(-phases[piece])).real
        mixture = np.outer(vector.conj(), vector).real.ravel()
        variance = (mixture @ self.noise.reshape(4, -1)).clip(0)
        part = np.minimum((np.cumsum(variance) - variance / 2) * PARTS / 2, PARTS - 1).astype(int)
        gained, due, snr = np.bincount(part, found), np.bincount(part, variance), float(found.sum())
        chi_squared = 2 * np.sum((gained - due * snr / 2)[due > 0] ** 2 / due[due > 0])
        # Margin: twice the follow-up's share may be uneven here. A smaller one would count more
        # true waves as unsteady, and so raise the limits.
        limit = chndtrix(1 - FALSE_DISMISSAL, PARTS - 1, 2 * UNEVEN_GROWTH * snr**2)
        return snr, phases, float(chi_squared / limit)
