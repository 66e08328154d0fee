"""The store of each detector: its stretches, and the jobs that make them."""

from pathlib import Path
from typing import Any

from fivevec.data.stretches import Archive, Stretch
from fivevec.errors import InputError
from fivevec.physics.band import Band
from fivevec.workflow.plan import Plan


def archive(plan: Plan, detector: str) -> Archive:
    """Return what the configuration names of a detector's data."""
    if ("archive", detector) not in plan.memo:
        span = plan.config.span
        plan.memo["archive", detector] = Archive(detector, plan.config.data, span.start, span.end)
    return plan.memo["archive", detector]


def stretch(plan: Plan, wildcards: Any) -> Stretch:
    """Return the stretch that a job's wildcards name."""
    return archive(plan, wildcards.detector).stretches[int(wildcards.stretch)]


def raw_input(plan: Plan, wildcards: Any) -> list[str]:
    """Return what a stretch is made from: the user's files, or a folder of downloads."""
    if plan.config.data.downloaded:
        return [plan.paths.download(wildcards.detector, wildcards.stretch)]
    return [str(file.path) for file in stretch(plan, wildcards).files]


def stretch_files(plan: Plan, detector: str) -> list[str]:
    """Return the files of a detector's store."""
    return [plan.paths.stretch(detector, start) for start in archive(plan, detector).stretches]


def unplaced_files(plan: Plan, detector: str) -> list[tuple[str, str]]:
    """Return the skipped files whose times are unknown, and which are in no stretch."""
    found = archive(plan, detector)
    _ = found.files
    return sorted(found.skipped.items())


def check_stored(plan: Plan, band: Band, detector: str, covered: tuple[float, float]) -> None:
    """Refuse a band that some stretch holds only part of; planning opens too few files to know."""
    low, high = plan.needed(band)
    if covered[0] > low + 1e-9 or covered[1] < high - 1e-9:
        raise InputError(
            f"bands: band {band.label} with its wings needs {low:.4f} to {high:.4f} Hz, but some "
            f"of the {detector} data hold only {covered[0]:.4f} to {covered[1]:.4f} Hz of that"
        )


def transform_stretch(
    plan: Plan, wildcards: Any, inputs: list[str], provenance: dict[str, Any]
) -> None:
    """Write the stretch that a job's wildcards name."""
    from fivevec.data.ingest import write_stretch

    source = archive(plan, wildcards.detector)
    if source.downloaded:
        from fivevec.data.download import downloaded_files, missing_times

        files = downloaded_files(inputs[0])
        source.reader.skipped |= missing_times(inputs[0])
    else:
        files = source.locate(map(Path, inputs))
    path = plan.paths.stretch(wildcards.detector, wildcards.stretch)
    write_stretch(path, source.reader, files, source.keep_in(int(wildcards.stretch)), provenance)
