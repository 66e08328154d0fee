"""The plan of a catalogue: a plan for each of its stars, and the data that they share."""

import os
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from fivevec.config.base import suggest
from fivevec.config.loader import parse_section
from fivevec.config.schema import Config
from fivevec.config.source import Elements, Injection, Offsets, SourceSection
from fivevec.data.reading.catalogue import Star, plain_name, read_stars, refuse_rows
from fivevec.data.reading.par import read_par
from fivevec.errors import InputError
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source
from fivevec.plan.ephemeris import needs_a_box, node_is_lost, with_par
from fivevec.plan.plan import Plan
from fivevec.text import plain

#: What the one orbit of a catalogue's star is called.
ORBIT = "nominal"

# The most bytes of the name of a star's folder. Margin: file systems allow 255.
_LONGEST_FOLDER = 200

# What a run settles when it starts, and every star's jobs must then know.
_SETTLED = ("chosen", "stores", "side_files", "renamed_rules", "lacking_rules")


def make_plan(config: Config) -> Plan:
    """Return the plan of a configuration: a `Catalogue` if it has `targets`, and else a star's."""
    return Catalogue(config) if config.targets else Plan(config)


def one_star(plan: Plan, name: str | None, key: str) -> Plan:
    """Return the plan of a catalogue's star of this `name`, or without a name a single star's.

    If the two do not fit, the `InputError` cites the option or argument `key` that gives the name.
    """
    if isinstance(plan, Catalogue) and name is not None:
        return plan.star(name)
    if plan.stars:
        raise InputError(f"{plan.config.targets} is a catalogue; name one star with {key}")
    if name is not None:
        raise InputError(f"{key}: the configuration has no targets")
    return plan


def folder_of(name: str) -> str:
    """Return the name of a star's folder, which is the star's own as far as a path can hold that.

    Letters, digits, blanks and `_.+-` stay. Any other character, and a dot or a hyphen at either
    end, is written as in a URL: `a/b` becomes `a%2Fb`.
    """
    text = plain(name)

    def stays(place: int, letter: str) -> bool:
        """Tell whether the `letter` at this `place` of the name can stand in a path."""
        return letter.isalnum() or letter in " _+" or (letter in ".-" and 0 < place < len(text) - 1)

    escaped = {".": "%2E", "-": "%2D", "~": "%7E"}
    return "".join(
        letter if stays(place, letter) else escaped.get(letter) or quote(letter, safe="")
        for place, letter in enumerate(text)
    )


class Catalogue(Plan):
    """The search of every star in the file `targets`.

    Each of its `stars` is the plan of that star's search alone, with its results below `targets/`.
    The catalogue has no bands of its own. Its jobs are those that the stars share: the store, the
    hardware injections, and the table of them all.
    """

    def __init__(self, config: Config) -> None:
        """Read the catalogue and plan each star, or raise an `InputError` that names bad rows."""
        self._begin(config)
        self.source, self.pulsar, self.spin = Source("the catalogue", 0.0, 0.0), None, None
        self.bands, self.harmonics, self.named_orbits = {}, {}, {ORBIT: Orbit()}
        self.templates = self.exact_templates = self.exact_orbits = self._exact_orbits()
        #: Each star's row, with the errors that are searched, by the name of its folder.
        self.rows: dict[str, Star] = {}
        #: The folders of the stars whose whole orbit is searched, as their node is not known.
        self.lost_nodes: list[str] = []
        #: Those whose offsets matter, but are not searched since no search of a box is configured.
        self.unsearched: list[str] = []
        self._folders: dict[str, str] = {}
        rows, faults = read_stars(config.targets or "")
        for row in rows:
            try:
                self._add(row)
            except InputError as error:
                faults.append(f"{row.place}: {error}")
        refuse_rows(faults)
        for n, injection in enumerate(config.injections):
            if plain_name(injection.target or "") not in self._folders:
                raise self._unknown(injection.target or "", f"injections[{n}].target")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take the attributes of a pickled catalogue, and let its stars share their work again."""
        vars(self).update(state)
        for star in self.stars.values():
            star.shared_memo = self.shared_memo

    def folder_called(self, name: str) -> str:
        """Return the folder of the star with this name, or raise an `InputError`.

        Letter case does not count, and the folder's own name does as well as the star's.
        """
        if folder := self._folders.get(plain_name(name), name if name in self.stars else None):
            return folder
        raise self._unknown(name, "targets")

    def _unknown(self, name: str, key: str) -> InputError:
        """Return the error for a `name` under a configuration's `key` that no star has."""
        names = [row.name for row in self.rows.values()]
        hint = suggest(name, names)
        hint = hint if "did you mean" in hint or len(names) <= 20 else ""
        return InputError(f"{key}: {self.config.targets} has no star called '{name}'{hint}")

    def star(self, name: str) -> Plan:
        """Return the plan of the star with this name, or raise an `InputError`."""
        return self.stars[self.folder_called(name)]

    def settle_store(self) -> None:
        """Fix the files of the store that the search takes, and tell every star what is settled."""
        super().settle_store()
        settled = {name: vars(self)[name] for name in _SETTLED if name in vars(self)}
        for star in self.stars.values():
            vars(star).update(settled)

    def _add(self, row: Star) -> None:
        """Plan the search of the star in one row, or raise an `InputError` that says why not."""
        span, orbit = self.config.span, None
        if row.par:
            pulsar = read_par(row.par, span.start, span.duration)
            row, orbit = with_par(row, pulsar, span), pulsar.orbit
        elif row.asini and row.period and row.tasc is None:
            offsets = row.offsets | {"tasc": row.period / 2}
            row = replace(row, tasc=(span.start + span.end) / 2, offsets=offsets)
        folder = self._new_folder(row.name)
        given = {name: getattr(row, name) for name in ("asini", "period", "tasc")}
        elements = parse_section(Elements, {} if row.par else given)
        orbit = orbit or elements.orbit
        if lost := node_is_lost(orbit, row.offsets, span):
            row = replace(row, offsets=row.offsets | {"tasc": orbit.period / 2})
        paths = self.paths.of_star(folder)
        sections = self._sections(row, orbit) | {"results": paths.results, "targets": None}
        sections["templates"] = {ORBIT: elements} if elements.asini else {}
        star = Plan(self.config.model_copy(update=sections))
        star.paths, star.shared_memo = paths, self.shared_memo
        self.stars[folder], self.rows[folder], self._folders[plain_name(row.name)] = (
            star,
            row,
            folder,
        )
        if star.searches_a_box:
            self.lost_nodes += [folder] * lost
        elif needs_a_box(orbit, row.offsets, span, list(star.bands.values())[-1].high):
            self.unsearched.append(folder)

    def _new_folder(self, name: str) -> str:
        """Return the folder for a further star, or raise an `InputError` if its name is taken."""
        if other := self._folders.get(plain_name(name)):
            raise InputError(f"{self.rows[other].where} has this name too; give each star its own")
        try:
            encoded = os.fsencode(folder := folder_of(name))
        except UnicodeEncodeError:
            raise InputError(
                "its name cannot be a folder's in this locale; set LANG=C.UTF-8"
            ) from None
        if len(encoded) > _LONGEST_FOLDER:
            raise InputError("its name has too many signs for that of a folder; shorten it")
        return folder

    def _sections(self, row: Star, orbit: Orbit) -> dict[str, Any]:
        """Return the configuration's sections that a row fills in, for a star on this `orbit`."""
        config = self.config
        source: dict[str, Any] = {"name": row.name, "flux": row.flux, "par": row.par}
        source["position_error"] = row.position_error and f"{row.position_error!r} rad"
        if not row.par:
            source |= {"ra": row.ra, "dec": row.dec, "spin": row.spin}
        if row.spin is None and not row.par and config.bands.harmonics:
            raise InputError("it has no spin, and bands.harmonics are multiples of that")
        if source.get("spin") or config.bands.harmonics:
            source["spin_offset"] = row.offsets.get("spin")
        sections: dict[str, Any] = {"source": parse_section(SourceSection, source)}
        widths = {name: width for name, width in row.offsets.items() if name != "spin" and width}
        offsets = parse_section(Offsets, widths)
        try:
            offsets.around(orbit, by_tasc=True)
        except ValueError as error:
            raise InputError(str(error)) from None
        for name in config.boxes():
            sections[name] = getattr(config, name).model_copy(update={"offsets": offsets})
        if row.distance is not None and row.distance <= 0:
            raise InputError(f"distance: it must be above 0, not {row.distance:g}")
        if limits := sections.get("upper_limits", config.upper_limits):
            sections["upper_limits"] = limits.model_copy(update={"distance": row.distance})
        own = (
            one for one in config.injections if plain_name(one.target or "") == plain_name(row.name)
        )
        return sections | {"injections": tuple(map(_without_target, own))}


def _without_target(injection: Injection) -> Injection:
    """Return an injection as the configuration of its star alone would have it."""
    values: dict[str, Any] = dict(injection) | {"target": None}
    return Injection.model_construct(injection.model_fields_set - {"target"}, **values)
