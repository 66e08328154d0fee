"""Measure `depth.GAIN_OF_TRIES`: what the first stage gains from several tries near a wave.

Wandering waves fill Sco X-1's prior at 55 Hz, each just loud enough that its mean sum reaches the
first stage's level at its best template and bin. In noise, the largest of the sums nearby is higher
than the sum at that place. The gain is the mean difference, in standard deviations of the sum.
"""

import math

import numpy as np

from docs.fits.score_per_piece import CASES, draw_noise
from fivevec.config.limits import UpperLimits
from fivevec.limits.population import draw_signals
from fivevec.physics.waveform import Signal
from fivevec.semicoherent.depth import GAIN_OF_TRIES
from fivevec.semicoherent.injections import Injector
from fivevec.semicoherent.two_stages import powers
from tests.support.semicoherent import Searched, semicoherent_search


def sums_of(injector: Injector, signal: Signal, generator: np.random.Generator) -> list[float]:
    """Return a wave's sum in noise at its own best place, and its largest sum nearby."""
    search = injector.search
    near = injector.nearby(signal)
    wave = search.spectra(near, (1e-24 * injector.wave(signal, near)[0]).astype(np.complex64))
    alone = powers(wave)
    size = math.sqrt((search.level - search.blocks.weights.sum()) / alone.max())
    sums = powers(size * wave + search.spectra(near, draw_noise(search, generator)))
    return [sums.flat[alone.argmax()], sums.max()]


def main() -> None:
    """Print the gain in each case, beside the code's value."""
    generator, options = np.random.default_rng(0), UpperLimits(injections=500, central_share=1)
    for days, wander in CASES:
        searched = Searched(semicoherent_search(days, options={"wander": wander}))
        injector = Injector(searched.network(), searched.design)
        signals = draw_signals(searched.band, searched.box, options, wander)
        at_best, largest = np.array([sums_of(injector, each, generator) for each in signals]).T
        gains = (largest - at_best) / at_best.std()
        measured = f"{gains.mean():.2f} ± {gains.std() / len(gains) ** 0.5:.2f}"
        print(f"{days} days, wander {wander}: {measured}; the code has {GAIN_OF_TRIES}.")


if __name__ == "__main__":
    main()
