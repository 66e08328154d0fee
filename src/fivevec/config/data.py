"""The `data` section: where the strain comes from."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator

from fivevec.config.base import (
    DetectorName,
    LocalPath,
    Paths,
    Section,
    as_list,
    lower_case,
    per_detector,
    per_detector_or_all,
)
from fivevec.config.runs import CONTAMINATED
from fivevec.config.units import retyped

Format = Literal["gwosc", "frames", "sft", "sfdb", "heterodyned", "simulated"]

#: The formats that are read into a store of short FFTs.
STORED_FORMATS = ("gwosc", "frames", "sft", "sfdb")

#: The Hz that a store holds unless it is told otherwise: 10 to 1000 Hz and their wings.
DEFAULT_RANGE = (8.0, 1010.0)

#: The flags that strain must pass unless it is told otherwise, of those that its file has. GWOSC's
#: files of O1 to O3 have no CW_CAT1, and those of S5 and S6 no CBC_CAT1.
USUAL_FLAGS = ("DATA", "CBC_CAT1", "CW_CAT1")


def _tukey_share(value: Any) -> Any:
    """Return the tapered share of the window that a text names: 0 for rectangular, 1 for Hann.

    `tukey 0.001`, or the bare number, gives that Tukey parameter β. Anything else, or a β above 1,
    raises a `ValueError`.
    """
    text = str(value).strip().lower()
    named = {"rect": 0.0, "rectangular": 0.0, "hann": 1.0, "hanning": 1.0}
    match = re.fullmatch(r"(?:tukey)?[\s:(]*(\d*\.?\d+(?:e-\d+)?)\)?", text)
    if text not in named and not (match and float(match[1]) <= 1):
        raise ValueError(f"'{value}' is not a window; write rectangular, hann or 'tukey 0.001'")
    return float(match[1]) if match else named[text]


def _number_or_path(value: Any) -> Any:
    """Return a value of `data.asd` as a float if it is written as a number, and else unchanged.

    A number that is not positive and finite is refused, so that it is not taken for a file's name.
    """
    try:
        number = float(retyped(value))
    except (TypeError, ValueError):
        return value
    if not 0 < number < math.inf:
        raise ValueError(f"must be a positive number or a file, not '{value}'")
    return number


Asd = Annotated[float | LocalPath, BeforeValidator(_number_or_path)]


class Download(Section):
    """How `gwosc` strain is fetched where no files are given."""

    host: str = Field("https://gwosc.org", pattern=r"^https?://\S+$")
    """The GWOSC server, or a mirror with the same interface."""
    sample_rate: Literal[4096, 16384] = 4096
    """Which files to fetch, in Hz. Bands above 1630 Hz need 16384."""
    keep: bool = False
    """Keep the raw files after they are transformed."""
    skip_missing: bool = False
    """Go on without times whose files [stay missing](data.md#missing-times), and list them."""
    parallel: int = Field(2, ge=1, le=8)
    """The most transfers at one time."""
    on_submit_host: bool = False
    """Download on the machine that runs Snakemake, for clusters whose workers have no internet."""
    attempts: int = Field(8, ge=1, le=100)
    """How often in a row a request may fail, or a listing be short, before its stretch does."""
    outage: float = Field(4.0, ge=0, le=168)
    """The hours to keep trying beyond `attempts`, while the server is [down](data.md#outages)."""
    wait: float = Field(2.0, ge=0, le=600)
    """Seconds before the first retry. The wait doubles each time, up to five minutes."""


class SimulatedLine(Section):
    """An instrumental line: a sinusoid at the detector."""

    frequency: PositiveFloat
    """Its frequency in Hz."""
    amplitude: PositiveFloat
    """Its strain amplitude."""
    wander: float = Field(0.0, ge=0, le=1)
    """How far its frequency swings to either side over a few days, in Hz."""


class SimulatedGlitches(Section):
    """Glitches that a gate has missed: impulses at random times, unrelated between detectors."""

    per_day: float = Field(gt=0, le=1000)
    """Their mean number in a day of each detector."""
    snr: float = Field(ge=1, le=1e6)
    """The SNR of the loudest in 1 Hz of noise. Its logarithm is uniform from 1 up to that."""


SimulatedLines = Annotated[tuple[SimulatedLine, ...], BeforeValidator(as_list)]


class Data(Section):
    """The input data."""

    #: Whether the search has no input of its own, and knows its data only by a shared store.
    store_only: ClassVar[bool] = False

    format: Annotated[Format, BeforeValidator(lower_case)] = "gwosc"
    """The kind of input."""
    files: dict[DetectorName, Paths] = Field(default_factory=dict)
    """Globs, or `.lcf` or `.ffl` lists, per detector. `gwosc` without files downloads them."""
    channels: dict[DetectorName, str] = Field(default_factory=dict)
    """`frames`, gwpy's HDF5: the strain channel per detector; optional where there is only one."""
    segments: dict[DetectorName, Paths] = Field(default_factory=dict)
    """Segment lists, per detector or for all. Only the times in one of them are searched."""
    lines: dict[DetectorName, Paths] = Field(default_factory=dict)
    """Lists of known instrumental lines, per detector or for all."""
    quality: Annotated[tuple[str, ...], BeforeValidator(as_list)] | None = None
    """`gwosc`, `frames`: the [flags](data.md#quality-flags) that data must pass, or `[]` for none.

    By default DATA, CBC_CAT1 and CW_CAT1, where a file has them. In a state vector, DATA is
    observing mode.
    """
    keep_contaminated: bool = False
    """Also search the [days that spoil a search](data.md#open-data) and pass the flags."""
    gate: bool = True
    """`gwosc`, `frames`, `sfdb`: take out loud glitches."""
    sft_window: Annotated[float, BeforeValidator(_tukey_share)] | None = None
    """`sft`: `rectangular`, `hann` or `tukey 0.001`, for files that do not record their window."""
    store: LocalPath | None = None
    """A [store](store.md) of short FFTs that many searches share. By default it is in `results`."""
    store_range: tuple[float, float] | None = None
    """The lowest and highest Hz to store. By default 8 to 1010, or all of narrow-band SFTs."""
    skip_unreadable: bool = False
    """Leave out files that cannot be read, and list them in the summary, instead of stopping."""
    download: Download = Field(default_factory=Download.model_construct)
    """`gwosc` without files: how they are fetched."""
    weights: bool = True
    """Weight the data by inverse noise variance."""
    asd: dict[DetectorName, Asd] = Field(default_factory=dict)
    """`simulated`: a flat ASD in 1/√Hz or a file of frequency and ASD, per detector or for all.

    By default O3-like.
    """
    duty_cycle: float = Field(0.77, gt=0, le=1)
    """`simulated`: the share of time with data, where no segments are given."""
    drift: float = Field(0.1, ge=0, le=1)
    """`simulated`: the r.m.s. slow change of ln ASD. The harmonic-mean PSD stays that of `asd`."""
    simulated_lines: dict[DetectorName, SimulatedLines] = Field(default_factory=dict)
    """`simulated`: instrumental lines to add, per detector."""
    simulated_glitches: SimulatedGlitches | None = None
    """`simulated`: glitches to add to every detector."""
    seed: int = Field(1, ge=0)
    """`simulated`: the seed of the noise, the gaps and the drift."""

    @property
    def downloaded(self) -> bool:
        """Whether the strain is fetched from GWOSC: the format is `gwosc`, without `files`."""
        return self.format == "gwosc" and not (self.files or self.store_only)

    def contaminated(self, detector: str) -> tuple[tuple[int, int], ...]:
        """Return the GPS (start, end) of a detector's times that are left out as known to be bad.

        These built-in intervals pass the quality flags, but spoil a search for continuous waves.
        There are none with `keep_contaminated`, or in simulated data.
        """
        searched = self.keep_contaminated or self.format == "simulated"
        return () if searched else CONTAMINATED.get(detector, ())

    _each = field_validator("files", "channels", "simulated_lines", mode="before")(per_detector)
    _shared = field_validator("segments", "lines", "asd", mode="before")(per_detector_or_all)

    @field_validator("quality")
    @classmethod
    def _check_flags(cls, flags: tuple[str, ...] | None) -> tuple[str, ...] | None:
        """Return the data-quality flags in upper case, or None if none are configured.

        `NO_CW_HW_INJ` is refused, since it would discard nearly all data.
        """
        if flags is None:
            return None
        names = tuple(flag.strip().upper() for flag in flags)
        if "NO_CW_HW_INJ" in names:
            raise ValueError(
                "NO_CW_HW_INJ would discard nearly all data, because the continuous hardware "
                "injections are almost always on; remove it"
            )
        return names

    @field_validator("store_range")
    @classmethod
    def _check_range(cls, hz: tuple[float, float] | None) -> tuple[float, float] | None:
        """Refuse a `store_range` outside 2 to 8191 Hz, or narrower than 1 Hz."""
        if hz is not None and not (hz[0] >= 2 and hz[0] + 1 <= hz[1] <= 8191):
            raise ValueError("give [lowest, highest] within 2 to 8191 Hz, at least 1 Hz apart")
        return hz

    @field_validator("store")
    @classmethod
    def _check_store(cls, path: str | None) -> str | None:
        """Refuse a `store` that is blank, or that names a variable which is not set."""
        if path is not None and not path.strip():
            raise ValueError("name a folder, or leave the key out")
        if variable := re.match(r"\$\w+", path or ""):
            raise ValueError(f"the variable {variable[0]} is not set")
        return path


class SharedData(Data):
    """The input data of a search of a shared store, completed by the settings of that store."""


class StoreOnlyData(SharedData):
    """The data of a search that can neither read nor download any, and takes a store as it is."""

    store_only = True
