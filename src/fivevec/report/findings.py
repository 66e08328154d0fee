"""Everything that the report shows, already read from the search's files."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fivevec.config.schema import Config
from fivevec.data.spectrum import BandSpectrum, Spectrogram
from fivevec.followup.records import FollowUp, OrbitMap
from fivevec.limits.estimate import Limit
from fivevec.physics.band import Band
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source
from fivevec.report.blocks import Block


@dataclass(frozen=True)
class Coverage:
    """When one detector had data in one band, and how noisy they were.

    Each array has one value per time cell within the band's runs. `days` is the middle of the cell
    in days after the start of the span, `live` the share of the cell that has data, and `psd` the
    noise floor in 1/Hz.
    """

    detector: str
    band: Band
    days: np.ndarray
    live: np.ndarray
    psd: np.ndarray


@dataclass(frozen=True)
class Spectra:
    """What the report draws of the spectra, which so many bands have `measured`.

    For each detector, `whole` has the spectrum of the whole search in steps, as four rows: a step's
    lower and upper edge in Hz, and the median and the highest ASD of its bins. `bands` are the
    spectra of the most disturbed bands.
    """

    whole: Mapping[str, np.ndarray] = field(default_factory=dict)
    bands: Sequence[BandSpectrum] = ()
    measured: int = 0


@dataclass(frozen=True)
class View:
    """One detector's `spectrogram` around an outlier, between the two GPS times of `span`.

    The first row of `track` has GPS times. The second has the outlier's frequency at the detector
    then, in Hz; or, where orbits are too many to draw, the second and third have its lowest and
    highest. The search began at GPS `start`.
    """

    detector: str
    start: float
    span: np.ndarray
    spectrogram: Spectrogram
    track: np.ndarray


@dataclass(frozen=True)
class Survivor:
    """An outlier that the report draws in detail, whether or not it passed its tests.

    `row` is its row of the table `signals`, and `number` its place there, counted from 1. `record`
    is the follow-up that holds its curves. `orbit` ends the sentence "The orbit is ...". If the
    orbit was refined, `orbit_map` may hold 2F at the orbits around it. `views` has the same number
    of spectrograms for each detector in turn.
    """

    number: int
    row: Mapping[Any, Any]
    record: FollowUp
    orbit: str
    orbit_map: OrbitMap | None = None
    views: Sequence[View] = ()


Section = Callable[["Findings"], Iterable[Block]]


@dataclass(frozen=True)
class Account:
    """What one search contributes to the report.

    `titles` maps each of the search's values in the column `search` to its name in a sentence.
    `scope` ends the sentence "They were sought with ...". `survived` returns the sentences that
    count the search's candidates or outliers.

    The `sections` follow the result, and those of the `appendix` follow the upper limits; both are
    keyed by heading. `network` is the label and the colour with which limits from all detectors
    together are drawn. A search that is not coherent over the whole span says in `allows` what it
    assumes of the spin.
    """

    titles: Mapping[str, str]
    scope: str
    survived: Callable[["Findings"], Iterable[str]]
    sections: Mapping[str, Section]
    appendix: Mapping[str, Section] = field(default_factory=dict)
    network: tuple[str, str] | None = None
    allows: str | None = None


@dataclass(frozen=True)
class Findings:
    """The results of a finished search, as the report needs them.

    `bands` are keyed by their lower edge in Hz, and `tables` are those of `summary/`, by name. Each
    search has one of the `accounts`. `survivors` are the outliers to draw, and `recoveries` the
    limits whose recovery curves are drawn. `costs` has the rows of the table of costs.

    `assumptions` says what each search's limits assume, beginning with the search of the headline
    limit. `box_keys` has, by search, the configuration key that widens its box of orbits.
    `spectra` shows the data without a Doppler correction.
    """

    config: Config
    source: Source
    named_orbits: Mapping[str, Orbit]
    main_orbit: str
    bands: Mapping[float, Band]
    tables: Mapping[str, pd.DataFrame]
    accounts: Sequence[Account]
    coverage: Sequence[Coverage]
    survivors: Sequence[Survivor]
    recoveries: Sequence[Limit]
    costs: Sequence[Sequence[str]]
    assumptions: Mapping[str, str]
    box_keys: Mapping[str, str]
    spectra: Spectra = field(default_factory=Spectra)

    def account(self, search: str) -> Account:
        """Return one search's `Account`: the names, sentences and sections it adds to the report.

        `search` is its name in the tables' column `search`, such as `semicoherent`.
        """
        return next(account for account in self.accounts if search in account.titles)

    def title(self, search: str) -> str:
        """Return the name by which the report's sentences call a search.

        `search` is its name in the tables: `semicoherent` gives "the semi-coherent search".
        """
        return self.account(search).titles[search]

    @property
    def frequency_range(self) -> tuple[float, float]:
        """The lower edge of the first band and the upper edge of the last, in Hz."""
        return min(self.bands), self.bands[max(self.bands)].high

    @cached_property
    def searched(self) -> pd.DataFrame:
        """The rows of the summary table `bands` in which a detector has data in a frequency band.

        A further column, `centre`, has the middle of the band in Hz.
        """
        table = self.tables["bands"]
        return self.centred(table[table["status"] == "ok"])

    def searched_by(self, detector: str) -> pd.DataFrame:
        """Return the rows of the summary table `bands` in which this detector has data.

        A further column, `centre`, has the middle of the band in Hz.
        """
        return self.searched[self.searched["detector"] == detector]

    def centred(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with a further column, `centre`: the middle of each row's band in Hz."""
        centres = {low: (low + band.high) / 2 for low, band in self.bands.items()}
        return table.assign(centre=table["band"].map(centres).astype(float))

    def at(self, edges: Iterable[float]) -> list[Band]:
        """Return the bands with these lower edges in Hz, each once and in order."""
        return [self.bands[edge] for edge in sorted(set(edges))]

    def without_data(self, detector: str) -> list[Band]:
        """Return the bands in which a detector has no data."""
        table = self.tables["bands"]
        return self.at(table["band"][(table["detector"] == detector) & (table["status"] != "ok")])
