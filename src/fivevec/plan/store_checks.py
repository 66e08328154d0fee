"""Whether a shared store has what a search needs, or can be given it."""

import os
from pathlib import Path

import numpy as np

from fivevec.data.segments import merge, total
from fivevec.data.store.shared import SharedArchive, stored_names
from fivevec.errors import InputError, warn
from fivevec.physics.clock import utc_text
from fivevec.physics.constants import DAY
from fivevec.plan.frequency_ranges import describe_ranges, holds
from fivevec.plan.plan import Plan, shared


def shared_archives(plan: Plan) -> list[SharedArchive]:
    """Return each detector's data in the store that `data.store` names; [] without that key."""
    return list(map(plan.shared_archive, plan.detectors)) if plan.shares_store else []


def check_shared_store(plan: Plan) -> None:
    """Raise an `InputError` if `data.store` lacks frequencies, or times that cannot be added to it.

    Times that the run will add give a warning.
    """
    for archive in shared_archives(plan):
        check_stored_frequencies(plan, archive)
    for message in _additions(plan):
        warn(message)


def check_stored_frequencies(plan: Plan, archive: SharedArchive) -> None:
    """Raise an `InputError` if a band needs frequencies that one detector's stored data lack."""
    if (held := archive.stored_range) is None:
        return
    for band in plan.bands.values():
        low, high = plan.needed(band)
        if not holds(held, low, high):
            raise InputError(
                f"data.store: band {band.label} with its wings needs {low:.4f} to {high:.4f} Hz, "
                f"but {archive.folder} holds {describe_ranges(held)}; search other bands, or make "
                "another store with a data.store_range that holds them"
            )


@shared
def _additions(plan: Plan) -> list[str]:
    """Return a warning for each detector of which the run has to add times to the shared store.

    An `InputError` is raised if it cannot: the store is read-only, or the search names no input.
    """
    messages = []
    for archive in (one for one in shared_archives(plan) if one.to_write):
        lacks = describe_lack(archive)
        if archive.data.store_only:
            raise InputError(
                f"data.store: {lacks}; search only what it holds, or give the data.files that it "
                "is to be made from"
            )
        if not _is_writable(archive.folder):
            hint = (
                " Files count as the same only with the same names, sizes and dates; leave "
                "data.files out to take the store as it is."
            )
            raise InputError(
                f"data.store: {lacks}, and it is read-only; search only what it holds, or have its "
                f"owner run this search first.{hint * bool(archive.data.files)}"
            )
        how = "download" if archive.downloaded else "read"
        messages.append(f"data.store: {lacks}, so this run will {how} and add that")
    return messages


def describe_lack(archive: SharedArchive) -> str:
    """Return a clause that says which of a search's times one detector's shared store lacks."""
    if not stored_names(archive.folder):
        return f"{archive.folder} holds no data yet"
    times = merge(np.concatenate([archive.keep_in(start) for start in archive.to_write]))
    return (
        f"{archive.folder} lacks {total(times) / DAY:.3g} days of this search's times, between "
        f"{utc_text(times[0, 0])} and {utc_text(times[-1, 1])} UTC ({len(archive.to_write)} of "
        f"{len(archive.stretches)} stretches are missing, damaged, or of other times or files)"
    )


def _is_writable(folder: Path) -> bool:
    """Tell whether files may be added to a folder, or whether it can be made if it is missing.

    A folder that nobody has the permission to write is left alone, even by root.
    """
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    permitted = nearest.stat().st_mode & 0o222 and os.access(nearest, os.W_OK | os.X_OK)
    return nearest.is_dir() and bool(permitted)
