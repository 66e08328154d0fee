"""GWOSC's list of one stretch's files, held against its own runs and segments."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import requests
import tenacity
from gwosc.api.v2 import JSON_CACHE, fetch_run_strain_files, fetch_runs
from gwosc.timeline import get_segments
from numpy.typing import ArrayLike

from fivevec.config.data import Data
from fivevec.config.runs import RUNS
from fivevec.data.download.retry import TransientError, failed_request, means_outage, retry
from fivevec.data.reading.formats.base import parse_name
from fivevec.data.segments import intersect, merge, subtract
from fivevec.data.shortfft import BLOCK
from fivevec.errors import InputError

#: The end of a message about times that stay missing.
ADVICE = "Run again later, or set data.download.skip_missing: true to go on without these times"


@dataclass
class Listing:
    """GWOSC's files for one stretch, and the wanted times that none of them holds.

    `urls` has each file's address by its name. `missing` and `absent` have GPS segments by cause.
    There should be data at the `missing` times. At the `absent` ones, the server says that it has
    none.
    """

    urls: dict[str, str] = field(default_factory=dict)
    missing: dict[str, np.ndarray] = field(default_factory=dict)
    absent: dict[str, np.ndarray] = field(default_factory=dict)

    def describe_missing(self) -> str:
        """Return as text the GPS times that should have a strain file and lack one, with causes.

        The text is empty if there are none.
        """
        return "; ".join(f"{describe_times(times)}: {why}" for why, times in self.missing.items())


def describe_times(times: np.ndarray) -> str:
    """Return rows of GPS start and end as text, such as 'GPS 100 to 200, 300 to 400'."""
    return "GPS " + ", ".join(f"{start:.0f} to {end:.0f}" for start, end in times)


class Lister:
    """Asks a GWOSC server which of a detector's strain files touch the GPS segments `keep`.

    `span` is the GPS start and end of the whole search, if known. Files and segments add up over
    the tries, as any one answer may be incomplete.
    """

    def __init__(
        self,
        session: requests.Session,
        detector: str,
        data: Data,
        keep: np.ndarray,
        span: tuple[float, float] | None,
    ) -> None:
        """Prepare to ask a GWOSC server for a `detector`'s strain files; nothing is asked yet.

        Requests go through the HTTP `session`. `data` is the configuration's section of that name,
        which gives the server and the sample rate. `keep` has the wanted GPS segments as sorted
        (start, end) rows, at least one. `span` is the GPS start and end of the whole search, or
        None to skip the check that it touches an observing run.
        """
        self.detector, self.data, self.keep, self.span = detector, data, keep, span
        self.where = {"host": data.download.host.rstrip("/"), "session": session}
        self.blocks = int(keep[0, 0] // BLOCK * BLOCK), int(np.ceil(keep[-1, 1] / BLOCK) * BLOCK)
        self.urls: dict[str, str] = {}
        self.held: list[tuple[int, int]] = []
        self.segments: list[tuple[float, float]] = []
        self.unaddressed: list[tuple[float, float]] = []

    def list_files(self) -> Listing:
        """Return the URLs of GWOSC's strain files for the wanted times, and the times they lack.

        The server is asked again, a limited number of times, while it lists no file for a time that
        should have data. Raise `InputError` if such times remain, unless
        `data.download.skip_missing` is set.
        """
        settings = self.data.download
        listing = retry(self._attempt, settings.host, settings, Listing.describe_missing)
        if listing.missing and not settings.skip_missing:
            missing = listing.describe_missing()
            raise InputError(
                f"{settings.host} gives no {self.detector} strain for {missing}. {ADVICE}"
            )
        return listing

    def _attempt(self) -> Listing:
        """Ask the GWOSC server afresh for its strain files, and return all it has listed so far.

        Raise `TransientError` for a failure that is worth another try, and `InputError` for any
        other.
        """
        JSON_CACHE.clear()
        try:
            return self._ask()
        except tenacity.RetryError:
            raise TransientError("the server keeps answering with errors", outage=True) from None
        except requests.HTTPError as error:
            if error.response is not None and means_outage(error.response.status_code):
                raise TransientError(f"HTTP {error.response.status_code}", outage=True) from None
            raise InputError(f"data.download.host: {error}") from None
        except requests.RequestException as error:
            raise failed_request(error) from None
        except (AttributeError, KeyError, TypeError, ValueError):
            host = self.data.download.host
            raise InputError(f"data.download.host: {host} does not answer as GWOSC") from None

    def _ask(self) -> Listing:
        """Ask GWOSC for its runs, files and segments, and return the URLs and the times they lack.

        A wanted time that no file holds is `missing` if it should have data, and `absent` if the
        server says it has none, each under the first cause that explains it. A time that none
        explains is an ordinary gap. A span outside every observing run raises `InputError`, unless
        `data.download.skip_missing` is set.
        """
        runs = {
            run["name"]: (run["gps_start"], run["gps_end"])
            for run in fetch_runs(**self.where)
            if self.detector in run["detectors"]
        }
        released = merge(list(runs.values()))
        unchecked = []
        for name, times in runs.items():
            for start, end in intersect(times, self.blocks).astype(int).tolist():
                self._add_files(name)
                if not self._add_segments(start, end):
                    unchecked.append((start, end))
        unlisted = {
            f"it does not list the run {name}": (run.start, run.end)
            for name, run in RUNS.items()
            if self.detector in run.detectors and not _overlap(released, run[:2])
        }
        if self.span and not _overlap([*runs.values(), *unlisted.values()], self.span):
            return self._outside_every_run(runs)
        promised = {
            "its segments have data there, but it lists no file": self.segments,
            "it lists a file without an address": [
                block for block in self.unaddressed if not _overlap(self.segments, block)
            ],
            "it lists no file, and has no segments to show a gap; see data.segments": unchecked,
        }
        unreleased = [released[-1, 1] if len(released) else -np.inf, np.inf]
        denied = {
            "that is after the server's last run": unreleased,
            "data.segments has data there, but the server has none": (
                self.keep if self.detector in self.data.segments else []
            ),
        }
        listing, left = Listing(dict(sorted(self.urls.items()))), subtract(self.keep, self.held)
        for found, causes in ((listing.missing, promised | unlisted), (listing.absent, denied)):
            for cause, claimed in causes.items():
                if len(lacking := intersect(left, claimed)):
                    found[cause], left = lacking, subtract(left, lacking)
        return listing

    def _add_files(self, run: str) -> None:
        """Fetch an observing run's list of strain files, and note the wanted URLs and times.

        The times of files without a URL are noted apart. Raise `InputError` for a URL that is not
        named as a strain file.
        """
        start, end = self.blocks
        rate = self.data.download.sample_rate
        for entry in fetch_run_strain_files(run, self.detector, start, end, rate, **self.where):
            if not (url := entry.get("hdf5_url")):
                if (first := entry.get("gps_start")) is not None:
                    self.unaddressed.append((first, first + BLOCK))
                continue
            name = Path(urlsplit(url).path).name
            if (named := parse_name(Path(name))) is None:
                host = self.data.download.host
                raise InputError(f"{host} lists {url}, which is not named as a strain file")
            if _overlap(self.keep, named[1:]):
                self.urls[name] = url
                self.held.append(named[1:])

    def _add_segments(self, start: int, end: int) -> bool:
        """Fetch and note the GPS segments from `start` to `end` in which the detector has data.

        Return False if the server offers no segments at all, as a mirror may not, and else True.
        """
        try:
            found = get_segments(f"{self.detector}_DATA", start, end, **self.where)
        except requests.HTTPError as error:
            if error.response is None or error.response.status_code != requests.codes.not_found:
                raise
            return False
        self.segments += [(float(first), float(last)) for first, last in found]
        return True

    def _outside_every_run(self, runs: dict[str, Any]) -> Listing:
        """Raise the `InputError` that the search's times lie outside all of GWOSC's observing runs.

        `runs` has each run's GPS start and end by its name. With `data.download.skip_missing`,
        return a listing without files instead.
        """
        if self.data.download.skip_missing:
            return Listing(absent={"the span is outside every run of this detector": self.keep})
        listed = ", ".join(f"{name} ({start} to {end})" for name, (start, end) in runs.items())
        raise InputError(
            f"span: {describe_times(np.array([self.span]))} is outside every run of "
            f"{self.detector} at {self.data.download.host}, which has {listed or 'none'}. "
            "Change span or detectors"
        )


def _overlap(a: ArrayLike, b: ArrayLike) -> bool:
    """Tell whether two lists of intervals have any time in common."""
    return len(intersect(a, b)) > 0
