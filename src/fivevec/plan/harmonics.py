"""The bands that follow from a star's spin."""

import itertools
import math

from fivevec.config.search import HIGHEST_FREQUENCY, LOWEST_FREQUENCY, MAX_BANDS, Bands
from fivevec.errors import InputError
from fivevec.physics.band import Band
from fivevec.physics.source import harmonic_name

# The decimals of a band's edges. With these, twelve digits print any edge exactly.
_DECIMALS = 8


def harmonic_bands(bands: Bands, spin: float, offset: float) -> dict[float, list[Band]]:
    """Return the bands around each multiple of the spin in `bands.harmonics`, in rising order.

    The star turns `spin` ± `offset` times a second. One band is centred on each multiple, and as
    many more lie to each side as it takes to cover the offset. An `InputError` is raised if the
    bands are too many, overlap, or leave the frequencies that can be searched.
    """
    found, width = {}, bands.width
    for harmonic in sorted(bands.harmonics or ()):
        side = max(0, math.ceil(harmonic * offset / width - 0.5 - 1e-9))
        if 2 * side + 1 > MAX_BANDS // len(bands.harmonics or ()):
            raise InputError(
                f"source.spin_offset: {offset:g} Hz needs more than {MAX_BANDS:,} bands of "
                f"{width:g} Hz; make bands.width larger"
            )
        steps = range(-side, side + 2)
        edges = [round(harmonic * spin + (n - 0.5) * width, _DECIMALS) for n in steps]
        if edges[0] < LOWEST_FREQUENCY or edges[-1] > HIGHEST_FREQUENCY:
            raise InputError(
                f"bands.harmonics: {harmonic_name(harmonic)} times a spin of {spin:.12g} Hz needs "
                f"{edges[0]:.6g} to {edges[-1]:.6g} Hz, and a search reaches from "
                f"{LOWEST_FREQUENCY} to {HIGHEST_FREQUENCY} Hz"
            )
        found[harmonic] = list(itertools.starmap(Band, itertools.pairwise(edges)))
    for lower, upper in itertools.pairwise(found):
        if found[upper][0].low < found[lower][-1].high:
            raise InputError(
                f"bands.harmonics: the bands at {harmonic_name(lower)} and {harmonic_name(upper)} "
                f"times a spin of {spin:.12g} Hz overlap; make bands.width smaller, or search a "
                "range from bands.start to bands.end"
            )
    return found
