"""Measure `sidebands.NOISE_PER_PIECE`: the SNR² that a fitted track gains from noise, per piece."""

import numpy as np

from docs.fits.score_per_piece import WAVES, draw_noise, noisy_waves, searches
from fivevec.semicoherent.sidebands import NOISE_PER_PIECE


def main() -> None:
    """Print (the fitted SNR² − the true SNR²) per piece in each case, beside the code's value."""
    for name, search in searches():
        second, geometry = search.second, search.design.geometry
        phases = geometry.phases(geometry.centre, search.blocks.tau)
        generator = np.random.default_rng(1)
        noises = (draw_noise(search, generator) for _ in range(WAVES))
        for kind, snr, each in ("a wave", second.snr, noisy_waves(search)), ("no wave", 0, noises):
            fits = [second.fit(series, phases, search.guide(0)[0]) for series in each]
            gains = np.array([fit.snr**2 - snr**2 for fit in fits if fit]) / second.pieces.count
            measured = f"{gains.mean():.2f} ± {gains.std() / WAVES**0.5:.2f}"
            print(f"{name}, {kind}: {measured}; the code has {NOISE_PER_PIECE}.")


if __name__ == "__main__":
    main()
