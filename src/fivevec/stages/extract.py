"""Each detector's timing, and its bands from whichever input the configuration names."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from fivevec import hdf5
from fivevec.data.band import BandSeries
from fivevec.data.grid import CELL, Grid, RawBand
from fivevec.data.store.files import Manifest, make_manifest, read_band, read_shared_band
from fivevec.errors import InputError
from fivevec.physics.band import Band
from fivevec.physics.timing import Timing
from fivevec.physics.waveform import Signal
from fivevec.plan import Plan, digest, remembered, shared
from fivevec.plan.digest import content_digest
from fivevec.stages.cost import BASE, MB, START, Cost, band_size, injected_signals
from fivevec.stages.revisions import LOUD_INJECTION, LOUD_INJECTION_REVISION
from fivevec.stages.stage import Settings, Stage, each


@remembered
def _timing_settings(plan: Plan, detector: str) -> Settings:
    """Return the settings on which a detector's barycentric delays and antenna response depend.

    They are the span, and the source's sky position, frequency and spin-down.
    """
    source, span = plan.source, plan.config.span
    return {
        "span": [span.start, span.end],
        "position": [source.ra, source.dec],
        "spindown": list(source.spindown),
        "frequency": source.frequency,
        **({"harmonics": list(source.harmonics)} if source.harmonics else {}),
    }


def _timing_cost(plan: Plan, detector: str) -> Cost:
    """Return the predicted cost of tabulating one detector's timing over the span."""
    seconds = plan.config.span.duration
    return Cost(START + 0.1 + 1.5e-8 * seconds, BASE + 6 * MB + 0.6 * seconds, 9000 + seconds / 55)


def tabulate_timing(plan: Plan, detector: str) -> Timing:
    """Tabulate a detector's solar-system delays and antenna response for the source.

    The physics is in `fivevec.physics.ephemeris` and `fivevec.physics.response`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    detector : str
        The detector's name, such as `L1`.

    Returns
    -------
    Timing
        Barycentric minus detector time in seconds over the span, and the coefficients of A+ and A×.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> timing = steps.tabulate_timing(plan, "L1")
    >>> bool(abs(timing.delays).max() < 510)
    True
    """
    from fivevec.physics.ephemeris import compute_timing

    return compute_timing(detector, plan.source, plan.config.span.start, plan.config.span.end)


TIMING = Stage("timing", each("detector"), _timing_settings, _timing_cost, Timing)


@shared
def input_settings(plan: Plan, detector: str) -> Settings:
    """Return the settings that identify a detector's data: format, weights, times and content."""
    data = plan.config.data
    values: Settings = {"format": data.format, "weights": data.weights}
    values["segments"] = digest(plan.segments(detector).tolist())
    if data.format == "simulated":
        asd = data.asd.get(detector)
        values |= {"asd": content_digest(asd) if isinstance(asd, str) else asd, "seed": data.seed}
        values |= {"drift": data.drift, "duty_cycle": data.duty_cycle}
        if data.simulated_glitches:
            values["glitches"] = data.simulated_glitches.model_dump()
    elif data.format == "heterodyned" and plan.pulsar:
        values["files"] = sorted(map(content_digest, plan.files("files", detector)))
        values["track"] = [plan.pulsar.frequency, *dataclasses.astuple(plan.pulsar.orbit)]
    else:
        values["store"] = plan.stores.get(detector)
    return values


def _signal_settings(signal: Signal, duration: float) -> Settings:
    """Return a configured injection's parameters as a dict, for the settings of an extracted band.

    If h0·√`duration` (in seconds) is above `LOUD_INJECTION`, the revision of the waveform's code is
    added, so that a new revision extracts the band again. A steady wave has no `wander` or `seed`.
    """
    values = dataclasses.asdict(signal)
    if signal.h0 * duration**0.5 > LOUD_INJECTION:
        values["revision"] = LOUD_INJECTION_REVISION
    if not signal.fdot:
        del values["fdot"]
    if not signal.wander:
        del values["wander"], values["seed"]  # Stored bands of steady signals have neither.
    return values


@remembered
def _extract_settings(plan: Plan, band: str, detector: str) -> Settings:
    """Return all that one detector's extracted band depends on.

    Only the injections and simulated lines that reach the band or its wings are included.
    """
    edges, span = plan.bands[band], plan.config.span
    grid = plan.grid(edges)
    lines = plan.config.data.simulated_lines.get(detector, ())
    return {
        **TIMING.settings(plan, detector=detector),
        **input_settings(plan, detector=detector),
        "band": [edges.low, edges.high],
        "wings": [grid.low, grid.high],
        **({"runs": [list(period) for period in span.periods]} if grid.breaks else {}),
        "injections": [
            _signal_settings(signal, span.duration)
            for signal in plan.signals
            if grid.overlaps(*signal.arrival_range(plan.source.near(edges.middle), span.duration))
        ],
        "simulated_lines": [
            line.model_dump()
            for line in lines
            if grid.overlaps(line.frequency - line.wander, line.frequency + line.wander)
        ],
    }


def _extract_cost(plan: Plan, band: str, detector: str) -> Cost:
    """Return the predicted cost of extracting one detector's band, injections included."""
    samples = band_size(plan, band).extracted
    span = plan.config.span
    cells = span.searched / CELL
    # The store is read in columns of a quarter of a hertz, however narrow the band.
    reading = 2.5e-6 * cells if plan.stored_detectors else 0
    signals = injected_signals(plan, band, margin=0.5)
    return Cost(
        START + reading + (5.5e-8 + 2e-8 * signals) * samples,
        BASE + 40 * MB + 8 * samples + 12 * span.duration / CELL,
        8 * samples + 12 * cells + 11_000,
        not plan.config.search.keep_extracted,
    )


def extract_band(plan: Plan, band: Band, timing: Timing) -> BandSeries:
    """Return one detector's band with its Doppler wings, weighted and with the injections added.

    The band is read from the store or from heterodyned files, or is simulated, as `data.format`
    says. Unlike `load_band`, this does not check that the store is the configuration's own. The
    physics is in `fivevec.data.cleaning.weights` and `fivevec.data.simulation`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    band : Band
        One of `plan.bands`.
    timing : Timing
        From `tabulate_timing`. It chooses the detector.

    Returns
    -------
    BandSeries
        The complex, noise-weighted strain, with its noise floor and live time.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> series = steps.extract_band(plan, plan.band_at(229.5), steps.tabulate_timing(plan, "L1"))
    >>> series.detector, series.samples.dtype.name
    ('L1', 'complex64')
    """
    return extract_with_waves(plan, band, timing, ())


def extract_with_waves(
    plan: Plan, band: Band, timing: Timing, waves: Sequence[Signal]
) -> BandSeries:
    """Return one detector's band as `extract_band` does, but with further `waves` in it.

    These are added before the noise is measured and weighted, as a real wave would be there. Only
    heterodyned data get them afterwards, with the configuration's own injections.
    """
    from fivevec.data.cleaning.weights import weigh
    from fivevec.data.reading.heterodyned import restore
    from fivevec.data.simulation.inject import inject, inject_unweighted
    from fivevec.data.simulation.simulate import simulate, simulated_runs

    data, span, detector = plan.config.data, plan.config.span, timing.detector
    timing = timing.in_band(band)
    grid, segments, later = plan.grid(band), plan.segments(detector), plan.signals
    if data.format == "heterodyned" and plan.pulsar:
        samples, later = plan.heterodyned(detector), (*later, *waves)
        series = restore(samples, plan.pulsar, timing, band, grid, segments, data.weights)
        # A copy lacks what the interpolation has spread into the time between the runs.
        series = series.copy() if grid.breaks else series
    else:
        if data.format != "simulated":
            raw = _stored_band(plan, detector, grid).within(segments)
            check_stored(plan, band, detector, raw.covered)
        else:
            if detector not in data.segments:
                segments = simulated_runs(data, detector, span.periods)
            raw = simulate(data, detector, grid, segments)
        for wave in waves:
            inject_unweighted(raw, timing, wave)
        gaussian = data.format == "simulated" and not data.simulated_glitches
        series = weigh(raw, detector, band, data.weights, gaussian)
    for signal in later:
        inject(series, timing, signal)
    return series


def _stored_band(plan: Plan, detector: str, grid: Grid) -> RawBand:
    """Return a detector's band on `grid` from the store of short FFTs, not yet weighted.

    A shared store is read even if the workflow has not written this search's index of it.
    """
    manifest = plan.paths.manifest(detector)
    if not plan.shares_store:
        return read_band(manifest, grid)
    archive = plan.shared_archive(detector)
    recorded = hdf5.provenance(manifest).get("settings") if Path(manifest).exists() else None
    if recorded and recorded.get("stretches") == plan.stores[detector]:
        listed = hdf5.load(manifest, Manifest)
    else:
        files = [archive.folder / name for name in archive.choice.names.values()]
        listed = make_manifest(files, archive.folder, runs=plan.config.span.periods)
    return read_shared_band(listed, manifest, archive.folder, grid)


def check_stored(plan: Plan, band: Band, detector: str, covered: tuple[float, float]) -> None:
    """Raise an `InputError` unless a detector's stored FFTs cover a band with its Doppler wings.

    `covered` is the range in Hz that every one of the detector's stored files holds. Planning opens
    too few files to check this. The 1e-9 Hz is a margin for rounding.
    """
    low, high = plan.needed(band)
    if covered[0] > low + 1e-9 or covered[1] < high - 1e-9:
        raise InputError(
            f"bands: band {band.label} with its wings needs {low:.4f} to {high:.4f} Hz, but some "
            f"of the {detector} data hold only {covered[0]:.4f} to {covered[1]:.4f} Hz of that"
        )


EXTRACT = Stage(
    "extract",
    each("band", "detector"),
    _extract_settings,
    _extract_cost,
    BandSeries,
    grouped=True,
    dispensable=True,
)


def band_settings(plan: Plan, band: str) -> Settings:
    """Return, for each detector, a digest of the settings that its band is extracted with."""
    return {d: digest(EXTRACT.settings(plan, band=band, detector=d)) for d in plan.detectors}
