"""Settings that a configuration gives, but that would have no effect on its search."""

from collections.abc import Iterator

from fivevec.config.base import Section
from fivevec.config.data import STORED_FORMATS
from fivevec.limits.derived import known_torque_balance
from fivevec.physics.band import joined
from fivevec.physics.detectors import DETECTORS
from fivevec.physics.source import R_MODE
from fivevec.plan.plan import Plan

# The formats that use each key of `data`. The other keys apply to all.
_FORMATS = {
    "files": (*STORED_FORMATS, "heterodyned"),
    "keep_contaminated": (*STORED_FORMATS, "heterodyned"),
    "channels": ("frames", "gwosc"),
    "quality": ("gwosc", "frames"),
    "gate": ("gwosc", "frames", "sfdb"),
    "sft_window": ("sft",),
    "store": STORED_FORMATS,
    "store_range": STORED_FORMATS,
    "skip_unreadable": STORED_FORMATS,
    "download": ("gwosc",),
    **dict.fromkeys(("asd", "duty_cycle", "drift", "simulated_lines", "seed"), ("simulated",)),
}
_PER_DETECTOR = ("files", "channels", "segments", "lines", "asd", "simulated_lines")


def unused_settings(plan: Plan, own_strain: bool = False) -> Iterator[str]:
    """Yield a warning for each setting that the configuration gives, but that has no effect.

    A value that equals its default gets none. `own_strain` says that the caller of the library
    supplies the strain, so that the keys of `data` are not held against `data.format`.
    """
    config = plan.config
    for key in config.switches:
        if key in config.model_fields_set and getattr(config, key) is None:
            yield (
                f"{key} is empty, so that stage does not run; indent its keys below it, write "
                f"'{key}: {{}}' for the defaults, or remove it"
            )
    if not own_strain:
        yield from _unused_data_keys(plan)
    yield from _unused_detector_entries(plan)
    yield from _unused_limit_keys(plan)
    yield from _outside_bands(plan)
    if config.source.spin_offset and plan.spin is None:
        yield "source.spin_offset is not used, as there is neither source.spin nor bands.harmonics"
    for harmonic in plan.harmonics:
        if 1e-9 < abs(harmonic - R_MODE) < 0.04:
            yield f"bands.harmonics: {harmonic:.10g} is taken as it is; for an r-mode, write 4/3"
    if len(plan.detectors) == 1 and "coincident_peaks" in _changed_keys(config.search):
        yield "search.coincident_peaks is not used, as only one detector is searched"
    if not plan.exact_orbits:
        yield from _unused_exact_orbit_keys(plan)
    for name, elements in config.templates.items():
        if elements.asini == 0 and elements.period is not None:
            yield f"templates.{name}: asini is 0, so its other elements are not used"


def _changed_keys(section: Section) -> list[str]:
    """Return the keys of a section whose values differ from their defaults."""
    default = type(section).model_construct().model_dump()
    return [key for key, value in section.model_dump().items() if value != default[key]]


def _unused_exact_orbit_keys(plan: Plan) -> Iterator[str]:
    """Yield a warning for each key set to no effect because the paper's search does not run.

    The caller has found `search.templates` empty. The keys are those of `search` and `upper_limits`
    that only this search uses, and that differ from their defaults.
    """
    config, shared = plan.config, ("templates", "keep_extracted")
    keys = [f"search.{key}" for key in _changed_keys(config.search) if key not in shared]
    limits = _changed_keys(config.upper_limits) if config.upper_limits else []
    keys += [f"upper_limits.{key}" for key in limits if key in ("template", "offsets")]
    for key in keys:
        yield f"{key} is not used, as search.templates is empty"


def _unused_limit_keys(plan: Plan) -> Iterator[str]:
    """Yield a warning for each key that is meant for the upper limits, but cannot affect them."""
    config, options = plan.config, plan.config.upper_limits
    if config.source.inclination and not options:
        yield "source.inclination is not used, as there is no section upper_limits"
    if config.source.lever_arm and not known_torque_balance(config, plan.source):
        yield "source.lever_arm is not used, as this star's torque balance needs source.flux"
    if config.source.flux and options and options.torque_balance:
        yield "source.flux is not used, as upper_limits.torque_balance gives that balance"
    given = options.calibration if options else {}
    for name in given if len(given) < len(DETECTORS) else ():
        if name not in plan.detectors:
            yield (
                f"upper_limits.calibration.{name} is not used, as detectors lists only "
                + ", ".join(plan.detectors)
            )


def _unused_data_keys(plan: Plan) -> Iterator[str]:
    """Yield a warning for each key of `data` that differs from its default, but has no effect.

    The cause is the data's format, or another setting.
    """
    data = plan.config.data
    changed = _changed_keys(data)
    if "seed" in changed and any(injection.wander for injection in plan.config.injections):
        changed.remove("seed")
    review = plan.config.review
    if "store_range" in changed and data.format == "simulated" and review and review.hardware:
        # It says which hardware injections the review rehearses.
        changed.remove("store_range")
    for key in changed:
        if data.format not in _FORMATS.get(key, (data.format,)):
            loss = ", so simulated noise is searched in their place" if key == "files" else ""
            yield f"data.{key} is not used, as data.format is {data.format}{loss}"
    if data.format == "gwosc" and data.files and "download" in changed:
        yield "data.download is not used, as data.files names the files"
    if data.downloaded and data.channels:
        yield "data.channels is not used, as GWOSC's HDF5 files hold one channel"
    listed = all(detector in data.segments for detector in plan.detectors)
    if data.format == "simulated" and listed and "duty_cycle" in changed:
        yield "data.duty_cycle is not used, as data.segments gives the gaps"
    if "GOOD_DATA_QUALITY_CAT1" in (data.quality or ()) and "V1" not in plan.detectors:
        yield "data.quality: GOOD_DATA_QUALITY_CAT1 is not used, as only Virgo has that flag"


def _unused_detector_entries(plan: Plan) -> Iterator[str]:
    """Yield a warning for each key of `data` with an entry for a detector that is not searched.

    A key that has the same value for all known detectors gets none.
    """
    for key in _PER_DETECTOR:
        given = getattr(plan.config.data, key)
        for_all = len(given) == len(DETECTORS) and len(set(given.values())) == 1
        others = [f"data.{key}.{name}" for name in given if name not in plan.detectors]
        if others and not for_all:
            yield (
                f"{' and '.join(others)} {'are' if others[1:] else 'is'} not used, as detectors "
                f"lists only {', '.join(plan.detectors)}"
            )


def _outside_bands(plan: Plan) -> Iterator[str]:
    """Yield warnings for the injections and the simulated lines that lie outside every band."""
    bands, data = plan.bands.values(), plan.config.data
    ranges = joined(bands)
    outside = [
        (n, injection.frequency)
        for n, injection in enumerate(plan.config.injections)
        if not any(band.low <= injection.frequency < band.high for band in ranges)
    ]
    if outside:
        (n, frequency), more = outside[0], len(outside) - 1
        others = f"; nor can {more} more" if more else ""
        yield f"injections[{n}]: no band holds {frequency:.12g} Hz, so it cannot be found{others}"
    for detector in plan.detectors if data.format == "simulated" else ():
        for n, line in enumerate(data.simulated_lines.get(detector, ())):
            low, high = line.frequency - line.wander, line.frequency + line.wander
            if not any(plan.grid(band).overlaps(low, high) for band in bands):
                yield (
                    f"data.simulated_lines.{detector}[{n}] is not used, as no band reaches "
                    f"{line.frequency:.12g} Hz"
                )
