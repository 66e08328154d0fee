"""Measure `segments.SCORE_PER_PIECE`: what each piece of the second stage costs a wave's score.

Waves of the second stage's own model are added to Gaussian noise. With a known phase and frequency,
their mean score would be SNR²/2.
"""

from collections.abc import Iterator

import numpy as np

from fivevec.semicoherent.blocks import Exposure
from fivevec.semicoherent.calibration import _draw_walk, _draw_wave
from fivevec.semicoherent.segments import FAINT_PIECES, SCORE_PER_PIECE
from fivevec.semicoherent.two_stages import TwoStages
from tests.support.semicoherent import Searched, semicoherent_search

#: The days and the `wander` of each search. All cover Sco X-1's whole prior at 55 Hz.
CASES = (120, 3.3e-7), (120, 1e-6), (360, 3.3e-7)

#: The `wander` of the years in which `segments.FAINT_PIECES` is measured.
FAST = 3.3e-7, 3e-6, 8e-6

WAVES = 500


def searches() -> Iterator[tuple[str, TwoStages]]:
    """Yield a description and the two stages of each of the `CASES`, in simulated data."""
    for days, wander in CASES:
        searched = Searched(semicoherent_search(days, options={"wander": wander}))
        blocks = Exposure(searched.network()).blocks(searched.design.segments())
        search = TwoStages(searched.design, blocks)
        yield f"{days} days in {search.second.pieces.count} pieces", search


def draw_noise(search: TwoStages, generator: np.random.Generator) -> np.ndarray:
    """Return a short series of Gaussian noise, of shape (2, blocks)."""
    variances, directions = np.linalg.eigh(search.blocks.noise.T / 2)
    white = generator.standard_normal((len(variances), 4)).view(complex)
    return np.einsum("bij,bj->ib", directions, np.sqrt(variances.clip(0)) * white).astype("c8")


def noisy_waves(search: TwoStages) -> Iterator[np.ndarray]:
    """Yield the short series of `WAVES` waves in noise, at the SNR that the score assumes."""
    generator = np.random.default_rng(0)
    near = search.nearby(search.design.geometry.centre, search.design.band.low)
    for _ in range(WAVES):
        wave = _draw_wave(search, near, _draw_walk(search, generator), generator)
        yield wave + draw_noise(search, generator)


def main() -> None:
    """Print (SNR²/2 − the mean score) per piece in each case, beside the code's value."""
    for name, search in searches():
        second, count = search.second, search.second.pieces.count
        scores = np.array([second.score(each, search.guide(0)[0]) for each in noisy_waves(search)])
        costs = (second.snr**2 / 2 - scores) / count
        error = costs.std() / WAVES**0.5
        print(f"{name}: {costs.mean():.2f} ± {error:.2f}; the code has {SCORE_PER_PIECE}.")
    for wander in FAST:
        options = {"wander": wander, "offsets": {"ecc": 1e-9}}
        searched = Searched(semicoherent_search(360, options=options))
        blocks = Exposure(searched.network()).blocks(searched.design.segments())
        search = TwoStages(searched.design, blocks)
        second, count = search.second, search.second.pieces.count
        score = np.mean([second.score(each, search.guide(0)[0]) for each in noisy_waves(search)])
        measured = score * count / second.snr**4
        print(f"{count} faint pieces: {measured:.3f}; the code has {FAINT_PIECES}.")


if __name__ == "__main__":
    main()
