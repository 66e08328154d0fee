"""A given frequency and orbit, examined in a configuration's data without a search."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from pydantic import ValidationError

from fivevec.config.base import Section
from fivevec.config.search import Bands
from fivevec.config.source import Elements, Offsets
from fivevec.errors import InputError
from fivevec.followup.drift import drifts_near
from fivevec.followup.given import examine_given
from fivevec.followup.orbits import box_near, holds
from fivevec.followup.records import FollowUp, Seed
from fivevec.followup.summary import sample_table
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit
from fivevec.physics.wander import MAX_DRIFT, NO_DRIFT, Drifts
from fivevec.plan import Plan
from fivevec.plan.checks import check_bands, check_input
from fivevec.plan.par_checks import check_par
from fivevec.plan.plan import blame
from fivevec.report.verdicts import reason
from fivevec.stages.results.signals import drift_last, middle_node, tabulate
from fivevec.stages.searches import configured
from fivevec.stages.stored import check_raw_files, load_band
from fivevec.tables import write_table

Given = TypeVar("Given", bound=Section)

# The largest `wander` that is accepted, in Hz in ten days. Margin: it catches a value in the wrong
# unit, and decides no result.
_MOST_WANDER = 1e-5

# The half-width in Hz of the band that is extracted around a frequency that no band holds.
# Margin: it holds the wave's sidereal peaks many times over. A wider band only costs more.
_HALF_BAND = 0.002


@dataclass(frozen=True, repr=False)
class Examined:
    """What `follow_up` found at one frequency and orbit. Only that function makes one.

    Examples
    --------
    >>> import fivevec
    >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
    >>> wave
    <Examined at 229.5 Hz: signal>
    """

    _plan: Plan
    _seed: Seed
    _wander: float
    _record: FollowUp

    def __repr__(self) -> str:
        return f"<Examined at {self._seed.frequency:.12g} Hz: {self.verdict}>"

    @property
    def signals(self) -> pd.DataFrame:
        """The wave's estimates and tests.

        Returns
        -------
        pandas.DataFrame
            One row as in `signals.csv`, without the columns that describe a search's clusters.

        Examples
        --------
        >>> import fivevec
        >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
        >>> wave.signals["frequency"].round(3).item()
        229.5
        """
        frequency = self._seed.frequency
        table = tabulate([(Band(frequency, frequency), self._record)])
        table = table.assign(p_value=table["noise"], tasc=middle_node(self._plan, table))
        of_clusters = ["loudness", "peaks", "untested", "low", "high", "at_edge", "band", "entry"]
        return drift_last(table.drop(columns=[*of_clusters, "vetoed", "sideband"]))

    @property
    def verdict(self) -> str:
        """The outcome of the tests.

        Returns
        -------
        str
            `signal`, or the name of the first test that the wave failed.

        Examples
        --------
        >>> import fivevec
        >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
        >>> wave.verdict
        'signal'
        """
        return self._record.rows["verdict"][0].decode()

    @property
    def reason(self) -> str:
        """The verdict in words.

        Returns
        -------
        str
            Why the wave passed or failed.

        Examples
        --------
        >>> import fivevec
        >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
        >>> line = f"{wave.verdict}: {wave.reason}"
        """
        return reason(self.signals.iloc[0].to_dict())

    @property
    def samples(self) -> pd.DataFrame:
        """The posterior of the wave's parameters.

        Returns
        -------
        pandas.DataFrame
            Equally weighted samples, with one column for each parameter.

        Examples
        --------
        >>> import fivevec
        >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
        >>> low, high = wave.samples["h0"].quantile([0.05, 0.95])
        """
        return pd.DataFrame(sample_table(self._record.measured.samples[0]))

    def write(self, folder: str | Path) -> Path:
        """Write `signals.csv`, `posterior.csv` and a page with its figures into a folder.

        Parameters
        ----------
        folder : str or Path
            Where the files go. It is made if it does not exist.

        Returns
        -------
        Path
            The page.

        Examples
        --------
        >>> import fivevec
        >>> wave = fivevec.follow_up("config/demo.yaml", 229.5)
        >>> wave.write("wave").name
        'report.html'
        """
        from fivevec.report.findings import Survivor
        from fivevec.report.page import write_page
        from fivevec.report.sections.given import sections

        folder, plan = Path(folder).expanduser(), self._plan
        write_table(folder / "signals.csv", signals := self.signals)
        write_table(folder / "posterior.csv", self.samples)
        row = signals.iloc[0].to_dict() | {"entry": 0}
        shown = sections(
            Survivor(1, row, self._record, "the given one"), self._seed, self._wander, plan.config
        )
        title = f"Follow-up of {plan.source.name} at {self._seed.frequency:.12g} Hz"
        write_page(
            title, shown, page := folder / "report.html", folder / "figures", folder / "latex"
        )
        return page


def examine_planned(
    plan: Plan,
    frequency: float,
    template: str | None = None,
    orbit: Mapping[str, Any] | None = None,
    offsets: Mapping[str, Any] | None = None,
    wander: float | None = None,
    fdot: float | None = None,
) -> Examined:
    """Return the verdict, estimates and posterior of a wave near a `frequency` in Hz and an orbit.

    This is `fivevec.follow_up` for a plan: no search is run, and nothing is written. `template`
    names the orbit, and `orbit` replaces some of its elements. `offsets` holds the half-widths of
    the prior in which the orbit is fitted; with neither `orbit` nor `offsets`, it is held fixed.
    `wander` is the frequency's r.m.s. step in ten days, in Hz, and by default the configuration's.
    `fdot` is its drift in Hz/s, from which the fit starts.

    An `InputError` is raised for a bad argument, or if no detector has data at the frequency.
    """
    config, span = plan.config, plan.config.span
    if not 0 < frequency < math.inf:
        raise InputError(f"frequency: {frequency:g} is not a positive number of Hz")
    searches = [name for name, (key, *_) in config.boxes().items() if key == "centre"]
    if wander is None:
        wander = max((getattr(getattr(config, name), "wander", 0) for name in searches), default=0)
    if not 0 <= wander <= _MOST_WANDER:
        raise InputError(
            f"wander: {wander:g} is not from 0 to {_MOST_WANDER:g} Hz; it is the r.m.s. step of "
            "the frequency in ten days"
        )
    name = plan.main_orbit if template is None else template
    by_tasc = config.templates.get(name, Elements()).tasc is not None
    start, by_tasc = _with_elements(plan.named_orbit(name, "template"), by_tasc, orbit or {})
    fdot, drifts = _drifts_around(plan, fdot, wander)
    seed, box = Seed(frequency, start, math.nan, fdot), None
    if offsets is not None:
        half_widths = _parse_section(Offsets, offsets, "offsets")
        if half_widths.ecc and not start.ecc and "argp" not in offsets:
            # A circle has no periapsis to keep.
            node = half_widths.tasc or half_widths.tp or 0.0
            half_widths = half_widths.model_copy(update={"argp": math.pi, "tasc": node, "tp": None})
        with blame("offsets"):
            box = half_widths.around(start, by_tasc)
    elif orbit and start.asini:
        boxes = [plan.boxes[name] for name in reversed(searches)]
        inside = (one for one in boxes if holds(one, frequency, start, span.start, span.duration))
        box = next(inside, None) or box_near(seed, span.start, span.duration)

    check_raw_files(plan)
    check_par(plan)
    check_input(plan)
    one_band = _one_band_plan(plan, seed, box)
    # The one-band plan would warn of settings for the bands that it leaves out.
    with warnings.catch_warnings(action="ignore"):
        for check in (check_bands, check_par, check_input):
            check(one_band)
    data = [
        (series, timing)
        for series, timing in load_band(one_band, frequency)
        if series.samples.size and series.gain(frequency)
    ]
    if not data:
        raise InputError(f"no detector has data at {frequency:.12g} Hz")
    return Examined(plan, seed, wander, examine_given(seed, data, box, wander, drifts))


def _drifts_around(plan: Plan, fdot: float | None, wander: float) -> tuple[float, Drifts]:
    """Return the drift in Hz/s from which a given wave is fitted, and the range of its prior.

    The range is that of the configured search, if it has one that holds `fdot`, and else a small
    one around `fdot`. If no drift is given, the fit starts from the search's that is nearest to 0.
    """
    least, most = _searched_drifts(plan)
    if fdot is None:
        return min(max(0.0, least), most), (least, most)
    if not abs(fdot) <= MAX_DRIFT:
        raise InputError(
            f"fdot: {fdot:g} is not within ±{MAX_DRIFT:g} Hz/s; give a known spin-down as "
            "source.spindown"
        )
    if least <= fdot <= most and (least or most):
        return fdot, (least, most)
    return fdot, drifts_near(fdot, wander, plan.config.span.duration)


def _searched_drifts(plan: Plan) -> Drifts:
    """Return the range of drifts of the configured search that has one, or else no drift."""
    return next(filter(any, (search.fdot(plan) for search in configured(plan))), NO_DRIFT)


def _with_elements(orbit: Orbit, by_tasc: bool, changes: Mapping[str, Any]) -> tuple[Orbit, bool]:
    """Return `orbit` with the elements in `changes` replaced, and whether `tasc` is its epoch.

    `by_tasc` tells that the orbit was given by its time of ascending node, not of periapsis. The
    epoch that was given is the one that stays fixed when other elements change.
    """
    if not changes:
        return orbit, by_tasc
    by_tasc = "tasc" in changes or (by_tasc and "tp" not in changes)
    values = dict(vars(orbit)) if orbit.asini else {}
    if values and by_tasc:
        del values["tp"]
        values["tasc"] = orbit.tasc
    return _parse_section(Elements, {**values, **changes}, "orbit").orbit, by_tasc


def _parse_section(kind: type[Given], values: Mapping[str, Any], key: str) -> Given:
    """Return `values` validated as the configuration section `kind`, a pydantic model.

    If they are invalid, an `InputError` gives the first fault, under the name `key`.
    """
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join([key, *map(str, first["loc"])])
        raise InputError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None


def _one_band_plan(plan: Plan, seed: Seed, box: OrbitBox | None) -> Plan:
    """Return a copy of a plan with one band, which holds the wave of a `seed`.

    The band is the plan's own if it has one there, and else a narrow one. It must also hold a drift
    that the plan does not search. Its Doppler wings are wide enough for the seed's orbit, or for
    every orbit of the `box` if there is one.
    """
    frequency, (least, most) = seed.frequency, _searched_drifts(plan)
    drifted = 0 if least <= seed.fdot <= most else abs(seed.fdot) * plan.config.span.duration / 2
    half_band = _HALF_BAND + math.ceil(1000 * drifted) / 1000
    low, width = round(frequency - half_band, 3), 2 * half_band
    for band in plan.bands.values():
        if band.low + drifted <= frequency < band.high - drifted:
            low, width = band.low, band.high - band.low
    config, fastest = plan.config, box.fastest if box else seed.orbit
    bands = {"only": [low], "width": width, "orbital_speed": config.bands.orbital_speed}
    changes: dict[str, Any] = {"bands": _parse_section(Bands, bands, "frequency")}
    if fastest.speed > plan.speed:
        extra = {"(given)": Elements.model_construct(**vars(fastest))}
        changes["templates"] = {**config.templates, **extra}
    one_band = plan.changed(**changes)
    one_band.source = plan.source  # It knows the harmonics, by which the spin-down is scaled.
    return one_band
