"""The checks of the bands and the input, which every search needs."""

from fivevec.data.simulation.noise import LEAST_ASD, curve_ranges, noise_curve
from fivevec.errors import InputError, warn
from fivevec.physics.band import joined
from fivevec.physics.constants import SIDEREAL_DAY
from fivevec.plan.open_data import open_data_warnings
from fivevec.plan.plan import Plan
from fivevec.plan.span_checks import check_runs, check_some_data, empty_runs
from fivevec.plan.store_checks import check_shared_store
from fivevec.plan.unused import unused_settings
from fivevec.plan.warnings import unlikely_values

#: The most samples in an extracted band: 8 GB, or a year of 15 Hz. Margin: it refuses a band that
#: would exhaust a node's memory. A smaller value would force narrower bands, and so more jobs.
MAX_SAMPLES = 10**9

#: The most bands × detectors × exact orbits. Margin: each takes several jobs, which Snakemake must
#: all plan before it starts. A smaller value would refuse searches that could be run.
MAX_SEARCHES = 100_000


def check_bands(plan: Plan) -> None:
    """Raise an `InputError` if the bands are too many, too large, too narrow or too low.

    Orbits with a larger v/c than `bands.orbital_speed` allows for are refused as well.
    """
    _check_size(plan)
    _check_last_band(plan)
    _check_wings(plan)


def check_input(plan: Plan, own_strain: bool = False) -> None:
    """Raise an `InputError` for input that cannot serve the search, and warn of likely slips.

    It checks the strain files or the download, the segment and line lists, the noise curves of a
    simulation, and unused settings. `own_strain` says that the caller of the library supplies the
    strain. The keys of `data` that its format ignores then get no warning.
    """
    _ = plan.signals  # This resolves the names of their orbits.
    highest = list(plan.bands.values())[-1]
    for detector in plan.detectors:
        plan.segments(detector)
        plan.lines(detector, highest)
    for message in (
        *unused_settings(plan, own_strain),
        *unlikely_values(plan),
        *open_data_warnings(plan, own_strain),
    ):
        warn(message)
    if plan.config.data.format == "simulated":
        _check_noise_curves(plan)
    else:
        _check_real_input(plan)
    for message in empty_runs(plan):
        warn(message)


def _check_real_input(plan: Plan) -> None:
    """Raise an `InputError` if the files, the download or the store cannot serve the search."""
    if plan.config.data.format != "heterodyned":
        from fivevec.plan.coverage import check_files

        check_runs(plan)
        check_shared_store(plan)
        check_files(plan)
    check_some_data(plan)


def _check_size(plan: Plan) -> None:
    """Raise an `InputError` if the search has too many jobs, or a band too many samples.

    Bands × detectors × exactly searched orbits may be at most `MAX_SEARCHES`, and the time series
    of an extracted band at most `MAX_SAMPLES` long.
    """
    searches = len(plan.bands) * len(plan.detectors) * len(plan.exact_orbits)
    if searches > MAX_SEARCHES:
        raise InputError(
            f"bands × detectors × exact orbits is {searches:,}, and the limit is {MAX_SEARCHES:,}; "
            "cover many orbits with a search over a box of them"
        )
    band = max(plan.bands.values(), key=lambda band: plan.grid(band).size)
    if (size := plan.grid(band).searched_cells * plan.grid(band).per_cell) > MAX_SAMPLES:
        raise InputError(
            f"bands.width: band {band.label} with its wings has {size:,} samples, and the limit "
            f"is {MAX_SAMPLES:,}; use narrower bands or a shorter span"
        )


def _check_last_band(plan: Plan) -> None:
    """Refuse a last band of fewer than two frequency bins, and warn of one that is a sliver.

    A rounded `bands.width` can leave such a band. Derived: S′ needs a standard deviation over the
    band, and so two bins. Margin: a band below 1% of the usual width is taken for a slip, which
    only costs a warning.
    """
    *others, last = plan.bands.values()
    width, usual = last.high - last.low, plan.config.bands.width
    advice = f"set bands.end to {last.low:.12g}, or give bands.width more digits"
    if width * plan.days * SIDEREAL_DAY < 2:
        raise InputError(
            f"bands: the band from {last.low:.12g} to {last.high:.12g} Hz has fewer than two "
            f"bins; {advice if others else 'raise bands.end'}"
        )
    if others and width < usual / 100:
        warn(f"bands: the last band is only {width:.2g} Hz wide; {advice}")


def _check_wings(plan: Plan) -> None:
    """Raise an `InputError` if an orbit's v/c exceeds `bands.orbital_speed`, or a band is too low.

    A band is too low if Doppler shifts and spin-down can take its waves below 0.5 Hz, where no
    extracted band reaches (see `Plan.grid`).
    """
    allowed = plan.config.bands.orbital_speed
    if allowed is not None and allowed < plan.speed:
        raise InputError(
            f"bands.orbital_speed: the orbits reach v/c = {plan.speed:.3g}, above {allowed:g}"
        )
    lowest = next(iter(plan.bands.values()))
    if plan.needed(lowest)[0] < 0.5:
        raise InputError(f"source.spindown: it takes band {lowest.label} below 0.5 Hz")


def _check_noise_curves(plan: Plan) -> None:
    """Refuse a `data.asd` that looks like a PSD or misses a band, and warn of a huge one.

    Margin: the warning is for an ASD above 1e-15/√Hz, eight orders above a detector's noise.
    """
    for detector in plan.detectors:
        key, asd = f"data.asd.{detector}", plan.config.data.asd.get(detector)
        if isinstance(asd, str):
            _check_curve(plan, key, detector, asd)
        elif asd is not None and asd < LEAST_ASD:
            raise InputError(f"{key}: {asd:g} looks like a PSD; give its square root, in 1/√Hz")
        elif asd is not None and asd > 1e-15:
            warn(f"{key}: {asd:g}/√Hz is far above any detector's noise, which is near 1e-23/√Hz")


def _check_curve(plan: Plan, key: str, detector: str, path: str) -> None:
    """Refuse an ASD file that cannot be read, or that is not above zero across every band.

    `key` is the configuration key that names the file, for the message.
    """
    noise_curve(detector, path)
    ranges = curve_ranges(path)
    for band in joined(plan.bands.values()):
        if not any(low <= band.low and band.high <= high for low, high in ranges):
            covered = " and ".join(f"{low:g} to {high:g} Hz" for low, high in ranges[:5])
            raise InputError(
                f"{key}: {path} covers {covered}{' and more' * (len(ranges) > 5)} with an ASD "
                f"above zero, but the bands run from {band.low:g} to {band.high:g} Hz"
            )
