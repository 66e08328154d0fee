"""The public library: search one band in memory, follow up a wave, and load a finished search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fivevec.config.loader import load_config, parse_config
from fivevec.config.schema import Config
from fivevec.data.band import BandSeries
from fivevec.data.cleaning.weights import weigh
from fivevec.data.reading.strain import band_from_series
from fivevec.data.reading.timeseries import by_detector
from fivevec.data.simulation.inject import inject
from fivevec.errors import InputError, warn
from fivevec.legacy.old_logs import overtaken
from fivevec.paths import Paths
from fivevec.physics.timing import Timing
from fivevec.plan import Plan
from fivevec.plan.catalogue import make_plan, one_star
from fivevec.progress import progress
from fivevec.search.records import Resampled
from fivevec.search.statistic import spectrum
from fivevec.stages.band_data import BandData
from fivevec.stages.checks import check_plan
from fivevec.stages.exact.steps import (
    compute_statistic,
    resample,
    search_exact_orbits,
    select_candidates,
)
from fivevec.stages.exact.tables import Summary, tabulate, tabulate_data
from fivevec.stages.exposure import measure_exposure
from fivevec.stages.extract import tabulate_timing
from fivevec.stages.given import Examined, examine_planned
from fivevec.stages.results.one_band import Outcome, run_band
from fivevec.stages.stored import check_raw_files, load_band
from fivevec.tables import read_table
from fivevec.workflow.leftover_tables import is_catalogue, refuse_leftover_tables

if TYPE_CHECKING:
    from gwpy.timeseries import TimeSeries
    from matplotlib.figure import Figure

# The sections of a configuration that `search_strain` takes, and the keys of `data` among them.
_STRAIN_SECTIONS = (
    "source",
    "templates",
    "search",
    "injections",
    "span",
    "followup",
    *(name for name in Config.switches if name != "review"),
    "data",
)
_STRAIN_DATA_KEYS = ("segments", "lines", "gate", "weights")

# `load_results` leaves out a table of injections of more bytes, which could fill the memory.
_MOST_INJECTION_BYTES = 256 * 10**6


class BandSearch:
    """The search of one band, as `search_band` and `search_strain` return it.

    Only the band's data are held. Everything else is computed when it is first asked for.

    Parameters
    ----------
    plan : Plan
        The search, from `steps.read_plan`.
    data : BandData
        The band in all detectors, from `steps.load_band`.

    Examples
    --------
    >>> import fivevec
    >>> search = fivevec.search_band("config/demo.yaml", 229.5)
    >>> search.bands["detector"].tolist()
    ['H1', 'L1']
    """

    def __init__(self, plan: Plan, data: BandData) -> None:
        """Hold the search's `plan` and one band's `data` in all detectors; nothing is run yet."""
        self._plan, self._data, self._band = plan, data, data.band

    def __repr__(self) -> str:
        """Return the band's edges and detectors, as in `<BandSearch of 12 to 13 Hz in H1, L1>`."""
        band, detectors = self._band, ", ".join(self._data.detectors)
        return f"<BandSearch of {band.low:.12g} to {band.high:.12g} Hz in {detectors}>"

    @property
    def counts(self) -> pd.DataFrame:
        """The number of candidates left after each cut of the five-vector search at exact orbits.

        The cuts are the threshold, the veto within a detector and the coincidence between
        detectors.

        Returns
        -------
        pandas.DataFrame
            One row for each exact orbit and detector, as in `counts.csv`.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> search.counts.columns.tolist()
        ['template', 'detector', 'initial', 'above_threshold', 'internal', 'coincident']
        """
        return self._summary.counts

    @property
    def bands(self) -> pd.DataFrame:
        """The band's noise, loudest bin and thresholds in the five-vector search at exact orbits.

        Returns
        -------
        pandas.DataFrame
            One row for each exact orbit and detector, as in `bands.csv`.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> search.bands["loudest_frequency"].round(3).tolist()
        [229.5, 229.5]
        """
        return self._summary.bands

    @property
    def candidates(self) -> pd.DataFrame:
        """The bins above the threshold of the five-vector search at exact orbits, vetoed or not.

        Returns
        -------
        pandas.DataFrame
            One row for each bin, exact orbit and detector, as in `candidates.csv`.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> survivors = search.candidates.query("coincident")
        >>> sorted(set(survivors["detector"]))
        ['H1', 'L1']
        """
        return self._summary.candidates

    @property
    def signals(self) -> pd.DataFrame:
        """The outliers of every configured search, with their estimates and verdicts.

        An outlier is a cluster of results above a search's threshold. Those that the follow-up
        rejected are listed too. The first use of `signals`, `posteriors` or `upper_limits` runs all
        searches of the band.

        Returns
        -------
        pandas.DataFrame
            The rows of `signals.csv`. Their `p_value` counts the trials of this band alone.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> search.signals["verdict"][0]
        'signal'
        """
        return self._outcome.signals

    @property
    def posteriors(self) -> dict[int, pd.DataFrame]:
        """The posterior samples of the outliers that passed every test.

        Returns
        -------
        dict of int to pandas.DataFrame
            Equally weighted samples with one column for each parameter, by row of `signals`.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> h0 = search.posteriors[0]["h0"].median()
        """
        return self._outcome.posteriors

    @property
    def upper_limits(self) -> pd.DataFrame:
        """The band's upper limits from every configured search, all measured by injections.

        Returns
        -------
        pandas.DataFrame
            The rows of `upper_limits.csv`; none if the configuration has no `upper_limits`.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> limits = search.upper_limits[["search", "detector", "h0", "status"]]
        """
        return self._outcome.upper_limits

    @cached_property
    def _outcome(self) -> Outcome:
        """The signals, limits and posteriors of all configured searches, computed once."""
        return run_band(self._plan, self._data)

    def statistic(self, detector: str, template: str | None = None) -> pd.DataFrame:
        """Return the five-vector statistic of one detector at every bin of the band.

        Parameters
        ----------
        detector : str
            One of the search's detectors, such as `L1`.
        template : str, optional
            The name of an orbit under the configuration's `templates`. The default is `nominal`, or
            else the first.

        Returns
        -------
        pandas.DataFrame
            `frequency` in Hz, S as `s` in strain², and its normalised form S' as `s_prime`.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> search.statistic("L1").nlargest(1, "s_prime")["frequency"].round(3).item()
        229.5
        """
        found = compute_statistic(self._plan, self._resample(detector, template), overwrite=True)
        s = found.values.astype(float) * found.scale
        return self._own_bins(found.frequencies, s=s, s_prime=(s - found.mean) / found.std)

    def spectrum(self, detector: str, template: str | None = None) -> pd.DataFrame:
        """Return the Fourier transform of one detector's resampled data over the band.

        Parameters
        ----------
        detector : str
            One of the search's detectors, such as `L1`.
        template : str, optional
            The name of an orbit under the configuration's `templates`. The default is `nominal`, or
            else the first.

        Returns
        -------
        pandas.DataFrame
            `frequency` in Hz, and the complex Fourier `amplitude` in strain.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> search.spectrum("L1").columns.tolist()
        ['frequency', 'amplitude']
        """
        resampled = self._resample(detector, template)
        empty = np.empty(0), np.empty(0, complex)
        frequency, amplitude = spectrum(resampled) if resampled.samples.size else empty
        return self._own_bins(frequency, amplitude=amplitude)

    def plot(self, template: str | None = None, zoom: tuple[float, float] | None = None) -> Figure:
        """Return a figure of each detector's spectrum and statistic S', with the threshold.

        S' is the five-vector statistic in standard deviations above the noise's mean. Detectors
        without data are left out. Raises an `InputError` if none has data, or if `zoom` holds fewer
        than two bins.

        Parameters
        ----------
        template : str, optional
            The name of an orbit under the configuration's `templates`. The default is `nominal`, or
            else the first.
        zoom : (float, float), optional
            The lowest and the highest frequency to draw, in Hz. The default is the whole band.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which is neither shown nor saved.

        Examples
        --------
        >>> import fivevec
        >>> search = fivevec.search_band("config/demo.yaml", 229.5)
        >>> figure = search.plot(zoom=(229.4999, 229.5001))
        """
        from fivevec.report.figures.band import Panel, band_figure, envelope

        template, band = self._orbit_name(template), self._band
        low, high = zoom or (band.low, band.high)
        panels = []
        for detector in progress(self._plan.detectors, "Resampling"):
            resampled = self._resample(detector, template)
            if not resampled.samples.size:
                continue
            frequency, amplitude = spectrum(resampled)
            amplitudes = envelope(frequency, np.abs(amplitude), low, high)
            found = compute_statistic(self._plan, resampled, overwrite=True)
            s_prime = envelope(found.frequencies, found.s_prime, low, high)
            if s_prime.shape[1] < 2:
                raise InputError(
                    f"zoom: {low:.12g} to {high:.12g} Hz holds fewer than two bins of the band "
                    f"from {band.low:.12g} to {band.high:.12g} Hz"
                )
            threshold = select_candidates(self._plan, found, self._data).threshold
            panels.append(Panel(detector, amplitudes, s_prime, threshold))
        if not panels:
            raise InputError(f"no detector has data from {band.low:.12g} to {band.high:.12g} Hz")
        return band_figure(f"{self._plan.source.name}, orbit {template}", panels)

    @cached_property
    def _summary(self) -> Summary:
        """The tables of the five-vector search at exact orbits in this band, computed once.

        Without exact orbits nothing is searched, and the tables describe only the data.
        """
        if not self._plan.exact_orbits:
            return tabulate_data(self._plan, [measure_exposure(one for one, _ in self._data)])
        return tabulate(self._plan, search_exact_orbits(self._plan, self._data))

    def _orbit_name(self, name: str | None) -> str:
        """Return `name` if a configured orbit is called so, or the default orbit's name for None.

        The default is `nominal` or else the first, among the exact orbits if there are any. An
        unknown name raises an `InputError`.
        """
        name = self._plan.main_orbit if name is None else name
        self._plan.named_orbit(name, "template")
        return name

    def _resample(self, detector: str, template: str | None) -> Resampled:
        """Return one detector's band, resampled to the star's emission time on a named orbit.

        `template` is that orbit's name, or None for the default one. An unknown detector or name
        raises an `InputError`.
        """
        plan, data = self._plan, self._data
        if detector not in data.detectors:
            raise InputError(f"detector: '{detector}' is not one of {', '.join(data.detectors)}")
        orbit = plan.named_orbits[self._orbit_name(template)]
        return resample(plan, data.series(detector), data.timing(detector), orbit)

    def _own_bins(self, frequency: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        """Return a table of `frequency` (Hz) and the `columns`, cut to the band's edges."""
        own = slice(*np.searchsorted(frequency, [self._band.low, self._band.high]))
        columns = {"frequency": frequency, **columns}
        return pd.DataFrame({name: values[own] for name, values in columns.items()}, copy=False)


def search_band(
    config: str | Path | Mapping[str, Any], frequency: float, target: str | None = None
) -> BandSearch:
    """Return the search, in memory, of the one configured band in which `frequency` lies.

    Strain, SFTs and SFDB files are taken from what the workflow has stored of them below `results`;
    a store of other data is refused. Nothing is downloaded, and nothing is written to `results`.

    Parameters
    ----------
    config : str, Path or mapping
        A configuration file, or a mapping with the same keys.
    frequency : float
        Any source frequency in the band, in Hz.
    target : str, optional
        The name of the star, if the configuration has a catalogue in `targets`.

    Returns
    -------
    BandSearch
        The band's data, which are searched when a table or figure is first asked for.

    Examples
    --------
    >>> import fivevec
    >>> search = fivevec.search_band("config/demo.yaml", 229.5)
    >>> search.bands["loudest_frequency"].round(3).tolist()
    [229.5, 229.5]
    """
    plan = one_star(make_plan(load_config(config)), target, "target")
    check_raw_files(plan)
    check_plan(plan)
    return BandSearch(plan, load_band(plan, frequency))


def follow_up(
    config: str | Path | Mapping[str, Any],
    frequency: float,
    template: str | None = None,
    orbit: Mapping[str, Any] | None = None,
    offsets: Mapping[str, Any] | None = None,
    wander: float | None = None,
    target: str | None = None,
    fdot: float | None = None,
) -> Examined:
    """Test and measure the wave near a given frequency and orbit, without a search.

    The data are those that `search_band` takes. Nothing is downloaded or written.

    Parameters
    ----------
    config : str, Path or mapping
        A configuration file, or a mapping with the same keys.
    frequency : float
        The source frequency in Hz. It need not lie in one of the configuration's bands.
    template : str, optional
        The name of an orbit under the configuration's `templates`. The default is `nominal`, or
        else the first.
    orbit : mapping, optional
        Orbital elements that replace those of the named orbit, written as in a configuration.
    offsets : mapping, optional
        The half-widths of the orbit's prior, written as in a configuration. Without them and
        without `orbit`, the named orbit is taken as exact. With `orbit` alone, the prior is the box
        of a configured search that holds that orbit, or else a few radians of phase around it.
        An offset of `ecc` around a circle covers every `argp`.
    wander : float, optional
        The r.m.s. step of the frequency's random walk in ten days, in Hz. The default is the
        configuration's.
    target : str, optional
        The name of the star, if the configuration has a catalogue in `targets`.
    fdot : float, optional
        The steady drift of the frequency in Hz/s, beyond `source.spindown`; `frequency` is then the
        mean over the span. It is fitted within `semicoherent.fdot` if that holds it, and else
        nearby. The default is the drift of that range that is nearest to 0.

    Returns
    -------
    Examined
        The verdict, the estimates and the posterior.

    Examples
    --------
    >>> import fivevec
    >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
    >>> wave.verdict
    'signal'
    """
    plan = one_star(make_plan(load_config(config)), target, "target")
    return examine_planned(plan, frequency, template, orbit, offsets, wander, fdot)


def search_strain(
    strain: TimeSeries | Mapping[str, TimeSeries | Sequence[TimeSeries]],
    low: float,
    high: float,
    **sections: Any,
) -> BandSearch:
    """Search calibrated strain that is held in memory, in one band.

    Parameters
    ----------
    strain : gwpy.timeseries.TimeSeries or mapping
        For each detector or channel, one series or several that do not overlap. A series whose name
        starts with its detector, as in `H1:STRAIN`, can be given alone. NaNs are gaps.
    low, high : float
        The edges of the band, in Hz in the source frame.
    **sections
        Sections of a configuration: `source`, and optionally `span` (by default that of the
        strain), `data` (`segments`, `lines`, `gate`, `weights`), and those of the named orbits, the
        searches, the injections, the follow-up and the limits.

    Returns
    -------
    BandSearch
        The band's data, which are searched when a table or figure is first asked for.

    Examples
    --------
    >>> import fivevec
    >>> import numpy as np
    >>> from gwpy.timeseries import TimeSeries
    >>> noise = np.random.default_rng(1).normal(0, 1e-22, 2 * 86400 * 32)
    >>> strain = TimeSeries(noise, t0=1238166018, sample_rate=32, name="L1:STRAIN")
    >>> fivevec.search_strain(strain, 12.0, 12.02, source={"ra": 4.276, "dec": -0.273})
    <BandSearch of 12 to 12.02 Hz in L1>
    """
    pieces = by_detector(strain)
    given_data = sections.get("data") or {}
    unknown = [key for key in sections if key not in _STRAIN_SECTIONS]
    if unknown := unknown + [f"data.{key}" for key in given_data if key not in _STRAIN_DATA_KEYS]:
        known = [*_STRAIN_SECTIONS[:-1], *(f"data.{key}" for key in _STRAIN_DATA_KEYS)]
        raise InputError(f"search_strain does not use {unknown[0]}; it takes {', '.join(known)}")
    times = [float(time) for series in pieces.values() for piece in series for time in piece.span]
    config = {
        "span": {"start": min(times), "end": max(times)},
        **sections,
        "detectors": list(pieces),
        "bands": {"start": low, "end": high, "width": high - low if high > low else 1},
        # The one format for which no files are looked for.
        "data": {**given_data, "format": "simulated"},
    }
    plan = Plan(parse_config(config))
    check_plan(plan, own_strain=True)
    (band,) = plan.bands.values()

    def extract(detector: str) -> tuple[BandSeries, Timing]:
        """Return the band cut from one detector's given strain, and that detector's timing tables.

        The band is gated and weighted by its noise as configured, and holds the software
        injections.
        """
        timing = tabulate_timing(plan, detector).in_band(band)
        arrays = [(one.value, one.span[0], one.sample_rate.value) for one in pieces[detector]]
        segments, gate = plan.segments(detector), plan.config.data.gate
        raw = band_from_series(arrays, plan.grid(band), segments, gate)
        series = weigh(raw, detector, band, plan.config.data.weights)
        for signal, given in zip(plan.signals, plan.config.injections, strict=True):
            if not given.hardware:
                inject(series, timing, signal)
        return series, timing

    data = BandData.in_memory(map(extract, progress(plan.detectors, "Extracting")))
    return BandSearch(plan, data)


def load_results(results: str | Path) -> dict[str, pd.DataFrame]:
    """Load the summary tables of a finished search.

    Parameters
    ----------
    results : str or Path
        The search's `results` folder.

    Returns
    -------
    dict of str to pandas.DataFrame
        Each CSV file of `summary/`, by its name without the suffix. An `injections.csv` of over
        256 MB is left out, with a warning. A catalogue has `targets`, `target_waves` and any
        `review`, and each star's own tables are loaded from its folder below `targets/`.

    Raises
    ------
    InputError
        If different searches have left their tables in the folder.

    Examples
    --------
    >>> import fivevec
    >>> signals = fivevec.load_results("results/demo")["signals"]  # doctest: +SKIP
    """
    paths = Paths(str(Path(results).expanduser()))
    if is_catalogue(paths):
        names = ("targets", "target_waves", "review")
        return {n: read_table(paths.table(n)) for n in names if Path(paths.table(n)).exists()}
    counts = Path(paths.table("counts"))
    others = sorted(counts.parent.glob("*.csv"))
    injections = Path(paths.table("injections"))
    if injections in others and injections.stat().st_size > _MOST_INJECTION_BYTES:
        others.remove(injections)
        warn(f"{injections} is too large to load; read it in chunks with pandas.read_csv")
    tables = {path.stem: read_table(path) for path in dict.fromkeys([counts, *others])}
    refuse_leftover_tables(paths, tables, overtaken)
    return tables
