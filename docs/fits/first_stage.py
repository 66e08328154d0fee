"""Check `depth.ABSORBING_TIME` and `depth.ORBIT_LOSS`: the first stage's model against injections.

The data are simulated, on the real segments in the folder that FIVEVEC_TEST_DATA names. Each line
has the depths at which 50% and 95% of the waves pass the first stage, and the model's over them.
"""

import os
from pathlib import Path

import numpy as np

from docs.fits.score_per_piece import draw_noise
from fivevec.semicoherent import depth
from fivevec.semicoherent.injections import Injector
from fivevec.semicoherent.two_stages import overlaps, powers
from fivevec.stages.semicoherent import forecast
from tests.support.shares import Share, on_real_segments

#: Each search's file in `config/`, its orbits in a segment, and its other settings.
CASES = (
    ("scox1", 7, {"mismatch": 0.3, "peaks": 300_000, "tracks": 4}),
    ("scox1", 2, {"mismatch": 0.6, "tracks": 2}),
    ("scox1-eccentric", 1, {"mismatch": 0.74, "peaks": 6_000_000}),
    ("scox1-eccentric", 4, {"mismatch": 0.55, "peaks": 3_000_000}),
    ("scox1-spinup", 3, {"mismatch": 0.62, "peaks": 600_000}),
    ("scox1", 1, {"wander": 3e-6, "mismatch": 0.3, "peaks": 300_000, "tracks": 4}),
    ("scox1", 1 / 3, {"wander": 8e-6, "mismatch": 0.3, "peaks": 300_000, "tracks": 12}),
    ("scox1", 1, {"wander": 8e-6, "peaks": 300_000, "tracks": 96}),
)

SHARES = 0.5, 0.95


def injected(share: Share) -> np.ndarray:
    """Return the depths at which the `SHARES` of injected waves pass the first stage."""
    injector, generator = Injector(share.network, share.design), np.random.default_rng(0)
    search, asd, needed = injector.search, share.network.noise()[0], []
    for signal in share.draw(300, seed=5):
        near = injector.nearby(signal)
        wave = search.spectra(near, (asd * injector.wave(signal, near)[0]).astype(np.complex64))
        noise = search.spectra(near, draw_noise(search, generator))
        lacking, c = np.maximum(search.level - powers(noise), 0), powers(wave)
        for b in (2 * overlaps(turn * wave, noise) for turn in (1, 1j, -1, -1j)):
            needed.append(np.min((np.sqrt(b * b + 4 * c * lacking) - b) / (2 * c)))
    cosi = np.linspace(0, 1, 50)
    return 1 / np.quantile(np.outer(needed, 2 / np.sqrt(1 + 6 * cosi**2 + cosi**4)), SHARES)


def modelled(share: Share) -> np.ndarray:
    """Return the model's depths of the first stage, for the `SHARES`."""
    live = forecast._live_seconds(share.plan, share.whole.segments())
    strength = depth.strengths(forecast._responses(share.plan), live, live)
    return np.quantile(depth.first_stage_power(share.whole, live.sum(0)) / strength, SHARES) ** -0.5


def main() -> None:
    """Print the injections' depths in each case, and the model's over them."""
    for name, orbits, options in CASES:
        chosen = options | {"coherence": orbits * 68_024, "cpu_hours": None}
        plan = on_real_segments(Path(os.environ["FIVEVEC_TEST_DATA"]), name, semicoherent=chosen)
        found = injected(share := Share(plan, 100, 0.02))
        ratios = modelled(share) / found
        print(f"{name}, {chosen}: {found.round(1)}; the model has {ratios.round(2)} times that.")


if __name__ == "__main__":
    main()
