"""A configuration with its names resolved: the source, the orbits, the bands and their files."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from fivevec.config.base import suggest
from fivevec.config.data import STORED_FORMATS, SharedData
from fivevec.config.schema import Config
from fivevec.config.source import Elements
from fivevec.data.grid import Grid
from fivevec.data.reading.globs import expand
from fivevec.data.reading.line_lists import read_lines
from fivevec.data.reading.par import Pulsar, read_par
from fivevec.data.reading.stretches import Archive
from fivevec.data.store.shared import Choice, SharedArchive, as_the_store_was_made
from fivevec.errors import InputError
from fivevec.paths import TARGET, Paths
from fivevec.physics.band import Band
from fivevec.physics.box import OrbitBox
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import MOUNTAIN, Source
from fivevec.physics.waveform import Signal
from fivevec.plan.backlog import Backlog
from fivevec.plan.digest import digest
from fivevec.plan.harmonics import harmonic_bands
from fivevec.search.records import sidereal_days

# The orbital v/c that a band's wings allow for, and the factor by which it grows if an orbit is
# faster. Margins: the speed holds Sco X-1's whole prior, and the steps are large, so that a new
# orbit seldom changes the wings and has every band extracted again. Larger values cost more disk.
_USUAL_SPEED, _SPEED_STEP = 3.2e-4, 1.5

Value = TypeVar("Value")


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Turn a `ValueError` in the block into an `InputError` that names this configuration key."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def remembered(function: Callable[..., Value]) -> Callable[..., Value]:
    """Decorate a function of a plan so that its results are cached in that plan.

    The plan is its first argument, and the others must be hashable.
    """
    return _cached_in("memo", function)


def shared(function: Callable[..., Value]) -> Callable[..., Value]:
    """Decorate a function as `remembered` does, but for one that depends on the data and no star.

    The stars of a catalogue then work its results out only once.
    """
    return _cached_in("shared_memo", function)


def _cached_in(attribute: str, function: Callable[..., Value]) -> Callable[..., Value]:
    """Return a function of a plan whose results are cached in the plan's dict of this name."""

    @wraps(function)
    def recall(plan: "Plan", *values: Any, **named: Any) -> Value:
        """Return the cached result for these arguments, computing it the first time."""
        memo, key = getattr(plan, attribute), (function, *values, *sorted(named.items()))
        if key not in memo:
            memo[key] = function(plan, *values, **named)
        return memo[key]

    return recall


class Plan:
    """Everything that the rules and scripts need to know about a search."""

    def __init__(self, config: Config) -> None:
        """Make the plan of a search: its configuration, with the bands, source and orbits resolved.

        The file `source.par` is read if it is given, but no strain is.
        """
        self._begin(config)
        self._resolve_star()

    def _begin(self, config: Config) -> None:
        """Set up all that does not depend on the star."""
        self.paths = Paths(config.results.rstrip("/") or "/.")
        self.detectors: tuple[str, ...] = config.detectors
        data = config.data
        if data.store and not isinstance(data, SharedData) and data.format in STORED_FORMATS:
            manifests = {name: self.paths.manifest(name) for name in self.detectors}
            config = config.model_copy(update={"data": as_the_store_was_made(data, manifests)})
        self.config = config
        #: The plans of a catalogue's stars, by the name of their folder. A single star has none.
        self.stars: dict[str, Plan] = {}
        #: What has been computed or read for this plan already; see `remembered` and `shared`.
        self.memo: dict[Any, Any] = {}
        self.shared_memo: dict[Any, Any] = {}
        #: The files of a shared store that a run has chosen for all its jobs, by detector.
        self.chosen: dict[str, Choice] = {}
        #: Digests of the segment lists and the like, as a run found them when it started.
        self.side_files: dict[str, str] = {}
        #: The usual name of each rule that `use rule ... as` has renamed.
        self.renamed_rules: dict[str, str] = {}
        #: The stretches that a run has to store, if its rules store them in batches.
        self.backlog: Backlog | None = None

    def _resolve_star(self) -> None:
        """Set up the source, its bands and its orbits. A catalogue raises an `InputError`."""
        config, given = self.config, self.config.source
        if config.targets:
            raise InputError("targets: this works on one star, and not on a catalogue")
        self.pulsar: Pulsar | None = None
        if given.par is None:
            name = given.name or "the source"
            self.source = Source(name, given.ra or 0.0, given.dec or 0.0, given.spindown)
        else:
            self.pulsar = read_par(given.par, config.span.start, config.span.duration)
            name, frequency = given.name or self.pulsar.source.name, self.pulsar.frequency
            self.source = replace(self.pulsar.source, name=name, frequency=frequency)
        #: The star's rotation in Hz, if the search is told of it.
        self.spin: float | None = given.spin
        #: The bands around each multiple of the spin in `bands.harmonics`.
        self.harmonics = self._follow_spin() if config.bands.harmonics else {}
        listed = [band for bands in self.harmonics.values() for band in bands]
        self.bands: dict[str, Band] = {band.label: band for band in listed or config.bands.listed()}
        self.named_orbits = self._named_orbits()
        #: The named orbits at which the paper's search runs.
        self.exact_orbits = self._exact_orbits()
        # The rules of older folders read these names.
        self.templates = self.exact_templates = self.exact_orbits

    def changed(self, **sections: Any) -> "Plan":
        """Return the plan of a search of the same stored data, with these sections replaced."""
        plan = Plan(self.config.model_copy(update=sections))
        plan.paths = self.paths
        if self.shares_store:
            self.settle_store()
            plan.chosen, plan.stores = self.chosen, self.stores
        return plan

    def for_job(self, wildcards: Mapping[str, str]) -> tuple["Plan", dict[str, str]]:
        """Return the plan that a job works on, and the job's wildcards within that plan.

        In a catalogue, that is the plan of the star which the wildcard `target` names, if any.
        """
        own = dict(wildcards.items())
        return self.stars.get(own.pop(TARGET, ""), self), own

    def stage_name(self, rule: str) -> str:
        """Return the name that a rule has in fivevec's own Snakefile, undoing any renaming."""
        return self.renamed_rules.get(rule, rule)

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes to pickle, without the cached values."""
        return self.__dict__ | {"memo": {}, "shared_memo": {}}

    def _follow_spin(self) -> dict[float, list[Band]]:
        """Return the bands around each of `bands.harmonics`, and let the source know of them.

        The spin is that of `source.spin` or `source.par`, and without either an `InputError` is
        raised.
        """
        self.spin = self.pulsar.frequency / MOUNTAIN if self.pulsar else self.spin
        if self.spin is None:
            raise InputError("source.spin is missing; bands.harmonics are multiples of it")
        found = harmonic_bands(self.config.bands, self.spin, self.config.source.spin_offset or 0)
        if self.pulsar or self.source.spindown:
            frequency = MOUNTAIN * self.spin
            self.source = replace(self.source, frequency=frequency, harmonics=tuple(found))
        return found

    def may_hold(self, band: Band, harmonic: float) -> bool:
        """Tell whether a wave in a band can be at this multiple of the star's spin.

        Any can if the spin is not known.
        """
        if self.spin is None:
            return True
        offset = self.config.source.spin_offset or 0
        return band.low <= harmonic * (self.spin + offset) and band.high > harmonic * (
            self.spin - offset
        )

    def drift_range(self) -> tuple[float, float]:
        """Return the lowest and highest shift in Hz that the spin-down gives a wave of any band."""
        highest = list(self.bands.values())[-1]
        return self.source.near(highest.middle).drift_range(self.config.span.duration)

    def _named_orbits(self) -> dict[str, Orbit]:
        """Return the configuration's orbits by name: those under the key `templates`.

        The orbit of a binary in `source.par` is added as `nominal`, and an `InputError` is raised
        if that name is taken. If there is no orbit at all, `nominal` is an isolated star.
        """
        named = {name: elements.orbit for name, elements in self.config.templates.items()}
        if self.pulsar is None or not self.pulsar.orbit.asini:
            return named or {"nominal": Orbit()}
        if "nominal" in named:
            raise InputError(
                "templates.nominal: the orbit in source.par has this name already; choose another"
            )
        return {"nominal": self.pulsar.orbit, **named}

    def _exact_orbits(self) -> dict[str, Orbit]:
        """Return, by name, the orbits at which the paper's search runs as if they had no error.

        They are those that `search.templates` lists, or all named orbits if that key is omitted. An
        unknown name raises an `InputError`.
        """
        listed = self.config.search.templates
        for name in listed or ():
            self.named_orbit(name, "search.templates")
        return {n: orbit for n, orbit in self.named_orbits.items() if listed is None or n in listed}

    def named_orbit(self, name: str, key: str) -> Orbit:
        """Return the orbit of this name, or raise an `InputError` that cites the config `key`."""
        if name not in self.named_orbits:
            hint = suggest(name, self.named_orbits)
            raise InputError(f"{key}: no orbit is called '{name}'{hint}")
        return self.named_orbits[name]

    @property
    def main_orbit(self) -> str:
        """The name of the orbit that is shown by default: `nominal`, or else the first.

        It is chosen among the orbits at which the paper's search runs or, if there are none, among
        all that the configuration names.
        """
        names = self.exact_orbits or self.named_orbits
        return "nominal" if "nominal" in names else next(iter(names))

    @cached_property
    def days(self) -> int:
        """The length K of the search's FFT, in whole sidereal days.

        It is the span times `search.oversampling`, rounded up to at least 3 and to a length that is
        fast to transform. K bins make one sidereal frequency.
        """
        return sidereal_days(self.config.span.duration * self.config.search.oversampling)

    def band_at(self, frequency: float) -> Band:
        """Return the band that holds a source frequency in Hz, or raise an `InputError`."""
        for band in self.bands.values():
            if band.low <= frequency < band.high:
                return band
        nearest = min(self.bands.values(), key=lambda band: abs(band.low - frequency))
        raise InputError(
            f"no band of this search holds {frequency:.12g} Hz; the nearest runs from "
            f"{nearest.low:.12g} up to {nearest.high:.12g} Hz"
        )

    @cached_property
    def boxes(self) -> dict[str, OrbitBox]:
        """The ranges of orbital elements that are searched, or that injections are drawn from.

        Each is keyed by the section of the configuration that defines it, such as `upper_limits`.
        """
        boxes = {}
        for section, (key, name, offsets) in self.config.boxes().items():
            centre = self.named_orbit(name, f"{section}.{key}")
            by_tasc = self.config.templates.get(name, Elements()).tasc is not None
            with blame(f"{section}.offsets"):
                boxes[section] = offsets.around(centre, by_tasc)
        return boxes

    @property
    def searches_a_box(self) -> bool:
        """Whether any search covers a range of orbits, and does not take its orbits as exact."""
        return bool(self.config.boxes().keys() - {"upper_limits"})

    def injection_orbit(self, n: int) -> Orbit:
        """Return the orbit of the wave `injections[n]`, be it named, given in full or absent."""
        given = self.config.injections[n].orbit
        if isinstance(given, str):
            return self.named_orbit(given, f"injections[{n}].orbit")
        return given.orbit if given else Orbit()

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        """The waves under the key `injections` that are to be added to the data, with their orbits.

        Hardware injections are left out unless the data are simulated, as real data hold them.
        """
        signals = []
        for n, given in enumerate(self.config.injections):
            orbit = self.injection_orbit(n)
            if self.config.adds(given):
                signal = Signal(given.frequency, given.h0, given.cosi, given.psi, given.phi0, orbit)
                signal = replace(signal, fdot=given.fdot)
                if given.wander:
                    # Neither its amplitude nor its place in the list changes the walk.
                    seed = int(digest([given.frequency, self.config.data.seed])[:8], 16)
                    signal = replace(signal, wander=given.wander, seed=seed)
                signals.append(signal)
        return tuple(signals)

    @cached_property
    def speed(self) -> float:
        """The largest orbital v/c among all configured orbits and ranges of orbits."""
        boxes = [box.fastest for box in self.boxes.values()]
        return max(orbit.speed for orbit in (*self.named_orbits.values(), *boxes))

    @shared
    def archive(self, detector: str) -> Archive:
        """Return a detector's `Archive`: its input files or download, and the times to use."""
        span = self.config.span
        given = detector, self.config.data, span.start, span.end
        if not self.shares_store:
            return Archive(*given, span.periods)
        earlier = self.chosen.get(detector) or self.paths.manifest(detector)
        return SharedArchive(*given, earlier, span.periods)

    @property
    def shares_store(self) -> bool:
        """Whether the short FFTs lie in the store that `data.store` names, and not in `results`."""
        return isinstance(self.config.data, SharedData)

    def shared_archive(self, detector: str) -> SharedArchive:
        """Return a detector's `archive` in a search that `shares_store`, with its stored files."""
        archive = self.archive(detector)
        assert isinstance(archive, SharedArchive)
        return archive

    def settle_store(self) -> None:
        """Fix the files of the store that the search takes, so that no job looks for them again."""
        if self.shares_store:
            self.chosen = {name: self.shared_archive(name).choice for name in self.detectors}
        _ = self.stores

    def stretch_file(self, detector: str, start: int | str) -> str:
        """Return the path of the search's file of short FFTs that starts at a GPS second."""
        if not self.shares_store:
            return self.paths.stretch(detector, start)
        archive = self.shared_archive(detector)
        return str(archive.folder / archive.choice.names[int(start)])

    @property
    def stored_detectors(self) -> tuple[str, ...]:
        """The detectors whose data are read into a store of short FFTs.

        That is all of them, or none if the data are simulated or heterodyned.
        """
        return self.detectors if self.config.data.format in STORED_FORMATS else ()

    @cached_property
    def stores(self) -> dict[str, str]:
        """By detector, a hash of all the files and settings that its short FFTs are made from.

        It is empty for simulated and heterodyned data, which are not stored as short FFTs.
        """
        return {detector: self._store_digest(detector) for detector in self.stored_detectors}

    @shared
    def _store_digest(self, detector: str) -> str:
        """Return a hash of the settings of all of a detector's files of short FFTs."""
        archive = self.archive(detector)
        return digest(list(map(archive.settings, archive.stretches)))

    def needed(self, band: Band) -> tuple[float, float]:
        """Return the lowest and highest frequency, in Hz at the detector, of a band's waves.

        The data must hold this range, which allows for Doppler shifts and spin-down.
        """
        return self._drifted(band).with_wings(self.speed, self.source, self.config.span.duration)

    def _drifted(self, band: Band) -> Band:
        """Return the frequencies that a band's waves drift through, by `semicoherent.fdot`."""
        return Band(band.low - self.drift_reach, band.high + self.drift_reach)

    @property
    def drift_reach(self) -> float:
        """The most Hz by which `semicoherent.fdot` takes a wave from its mean frequency."""
        options = self.config.semicoherent
        return max(map(abs, options.fdot)) * self.config.span.duration / 2 if options else 0.0

    def grid(self, band: Band) -> Grid:
        """Return the sample times and the frequency range of a band's extracted time series.

        The range is the band, widened for spin-down and Doppler shifts, from 0.5 Hz at the lowest.
        The orbital v/c allowed for is `bands.orbital_speed`, or else that of the fastest orbit,
        rounded up. For heterodyned data, the range around the pulsar's wave takes the band's place.
        """
        span, allowed = self.config.span, self.config.bands.orbital_speed
        if allowed is None:
            steps = math.log(max(self.speed / _USUAL_SPEED, 1), _SPEED_STEP)
            allowed = _USUAL_SPEED * _SPEED_STEP ** math.ceil(steps)
        if self.pulsar and self.config.data.format == "heterodyned":
            # Interpolating the samples spreads them over this many Hz to each side of the wave.
            reach = 1 / self.cadence
            band = Band(self.pulsar.frequency - reach, self.pulsar.frequency + reach)
        low, high = self._drifted(band).with_wings(allowed, self.source, span.duration)
        return Grid.of_runs(span.periods, max(low, 0.5), high)

    @cached_property
    def cadence(self) -> float:
        """The spacing (s) of the heterodyned input's samples; the shortest among the detectors."""
        return min(self.heterodyned(detector).cadence for detector in self.detectors)

    @remembered
    def heterodyned(self, detector: str) -> Any:
        """Return a detector's `Heterodyned` samples, which are read from `data.files` once."""
        from fivevec.data.reading.heterodyned import read_heterodyned

        if not (files := self.files("files", detector)):
            raise InputError(f"data.files: give the heterodyned file of {detector}")
        return read_heterodyned(files)

    def files(self, key: str, detector: str) -> list[str]:
        """Return a detector's files under `data.<key>`, with globs expanded.

        `key` is `files`, `segments` or `lines`. A glob that matches nothing raises an `InputError`.
        """
        patterns = getattr(self.config.data, key).get(detector, ())
        return [str(path) for path in expand(patterns, f"data.{key}.{detector}")]

    def segments(self, detector: str) -> np.ndarray:
        """Return the GPS segments to search in a detector, with shape (segments, 2).

        They are the runs, within any segment lists, without the times known to be contaminated.
        """
        return self.archive(detector).keep

    def lines(self, detector: str, band: Band) -> np.ndarray:
        """Return the instrumental lines in `data.lines` that touch a band or its Doppler margins.

        Each row has a line's lowest and highest frequency, in Hz at the detector.
        """
        lines, grid = self._all_lines(detector), self.grid(band)
        return lines[(lines[:, 1] >= grid.low) & (lines[:, 0] <= grid.high)]

    @shared
    def _all_lines(self, detector: str) -> np.ndarray:
        """Return the lowest and highest frequency of every line in a detector's `data.lines`."""
        return read_lines(self.files("lines", detector), self.config.span.periods[-1][0])
