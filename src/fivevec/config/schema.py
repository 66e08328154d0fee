"""The whole configuration."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fivevec.config.bank import Bank
from fivevec.config.base import DetectorName, LocalPath, Section, as_list
from fivevec.config.cluster import Cluster
from fivevec.config.data import Data
from fivevec.config.followup import Followup
from fivevec.config.limits import UpperLimits
from fivevec.config.review import Review
from fivevec.config.search import Bands, Search
from fivevec.config.semicoherent import Semicoherent
from fivevec.config.source import Elements, Injection, Offsets, SourceSection
from fivevec.config.span import SpanOrRuns

#: What a named orbit may be called. The name is part of file names and stands in the tables.
TEMPLATE_NAME = r"[A-Za-z0-9_][A-Za-z0-9_.+-]{0,63}"

# The keys of the searches' sections that a catalogue has for each of its stars.
_OF_ONE_STAR = {"offsets", "distance", "torque_balance"}


def _split_names(value: Any) -> Any:
    """Return names as a list. Text such as `H1, L1` is split at commas and spaces."""
    return value.replace(",", " ").split() if isinstance(value, str) else as_list(value)


class Config(Section):
    """A search. Relative paths start at the working directory."""

    switches = ("upper_limits", "bank", "semicoherent", "review")

    results: LocalPath = "results"
    """The folder that every output goes below."""
    detectors: Annotated[tuple[DetectorName, ...], BeforeValidator(_split_names)] = Field(
        ("H1", "L1"), min_length=1
    )
    """One or more of H1, L1, V1 and K1."""
    span: SpanOrRuns
    """The times to search: `start` and `end`, or a [run's name](data.md#runs) such as `O3`.

    The semi-coherent search also takes a [list of runs](data.md#several-runs), as in `[O3, O4a]`.
    """
    bands: Bands
    """The frequencies to search."""
    data: Data = Field(default_factory=Data)
    """The input data."""
    source: SourceSection = Field(default_factory=SourceSection.model_construct)
    """The star. It is required, unless there are `targets`."""
    targets: LocalPath | None = None
    """A [catalogue](catalogue.md) of stars, in place of `source`, `templates` and all `offsets`."""
    templates: dict[str, Elements] = Field(default_factory=dict, max_length=1000)
    """The named orbits. Omitted means one, `nominal`: an isolated star, or the orbit of `par`."""
    search: Search = Field(default_factory=Search)
    """The search of exact orbits: its orbits, its threshold and its vetoes."""
    followup: Followup = Field(default_factory=Followup)
    """The follow-up of survivors."""
    injections: Annotated[tuple[Injection, ...], BeforeValidator(as_list)] = Field(
        (), max_length=10_000
    )
    """Software signals, added to any data."""
    upper_limits: UpperLimits | None = None
    """Upper limits by injection; `{}` asks for them with the defaults."""
    bank: Bank | None = None
    """A template bank over a box of orbits."""
    semicoherent: Semicoherent | None = None
    """A semi-coherent search of a box of orbits, for a spin that may wander."""
    review: Review | None = None
    """The search's checks of itself; `{}` asks for them with the defaults."""
    cluster: Cluster = Field(default_factory=Cluster)
    """The requests of cluster jobs, and the calibration of the budget."""

    def adds(self, injection: Injection) -> bool:
        """Tell whether the pipeline must add this injection to the data itself.

        It must, except for a hardware injection in real data, which hold it already.
        """
        return self.data.format == "simulated" or not injection.hardware

    def boxes(self) -> dict[str, tuple[str, str, Offsets]]:
        """Return (key, orbit's name, half-widths) for each configured box of orbits, by section.

        A box is a range of orbits around a named one, and the key (`centre` or `template`) is the
        one that names it in the section. The box of `upper_limits` is left out if
        `search.templates` is empty, so that no exact orbit is searched.
        """
        boxes = {}
        for name in self.switches:
            # The box of `upper_limits` is that of the exact-orbit search's injections alone.
            unused = name == "upper_limits" and self.search.templates == ()
            if hasattr(section := getattr(self, name), "offsets") and not unused:
                key = "centre" if hasattr(section, "centre") else "template"
                boxes[name] = key, getattr(section, key), section.offsets
        return boxes

    def described(self) -> dict[str, Any]:
        """Return the settings that bear on the result, defaults too, as a loadable mapping."""
        unrelated: Any = {"cluster": True, "search": {"keep_extracted"}}
        unrelated["data"] = {"download", "store"}
        if self.targets:
            unrelated |= {"source": True, "templates": True}
            unrelated |= {name: {"offsets"} for name in self.switches}
        values = self.model_dump(mode="json", exclude_none=True, exclude=unrelated)
        # An orbit that is given any element, even a default one, needs all the others.
        orbits = {"templates", "injections"}
        return values | self.model_dump(mode="json", include=orbits, exclude_unset=True)

    @field_validator("results")
    @classmethod
    def _check_results(cls, path: str) -> str:
        """Refuse a `results` folder that is blank, or that has braces or a line break."""
        if not path.strip() or re.search(r"[{}\n]", path):
            raise ValueError("name a folder, without braces: Snakemake takes those for wildcards")
        return path

    @field_validator("templates", mode="before")
    @classmethod
    def _check_names(cls, templates: Any) -> Any:
        """Return the named orbits keyed by text, refusing names unfit for files and tables."""
        if not isinstance(templates, dict):
            return templates
        for name, elements in templates.items():
            if name in Elements.model_fields and not isinstance(elements, dict):
                raise ValueError(f"put the elements under a name, as in 'nominal: {{{name}: …}}'")
            if not re.fullmatch(TEMPLATE_NAME, str(name)):
                raise ValueError(
                    f"'{name}' cannot be part of a file name; use up to 64 letters, digits and "
                    "'_.+-', and start with a letter or digit"
                )
            if name == "bank":
                raise ValueError("'bank' names the template bank in the tables; choose another")
        if len({str(name).lower() for name in templates}) < len(templates):
            raise ValueError("two names differ only in letter case")
        return {str(name): elements or {} for name, elements in templates.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse sections that contradict each other, and a detector that is listed twice."""
        if self.targets:
            self._check_catalogue()
        elif "source" not in self.model_fields_set:
            raise ValueError("source is missing")
        for n, injection in enumerate(self.injections):
            if injection.target is not None and not self.targets:
                raise ValueError(f"injections[{n}].target: the configuration has no targets")
        if len(set(self.detectors)) < len(self.detectors):
            raise ValueError("detectors: one is listed twice")
        if self.search.templates == () and not (self.bank or self.semicoherent):
            raise ValueError(
                "search.templates: with an empty list nothing is searched; name an orbit, or "
                "add a section bank or semicoherent"
            )
        if len(self.span.periods) > 1:
            self._check_several_runs()
        if self.semicoherent and "semicoherent" in self.templates:
            raise ValueError("templates.semicoherent: the tables use that name for the search too")
        if self.data.format == "heterodyned" and self.source.par is None:
            raise ValueError("source.par: heterodyned data need the file that they were made with")
        return self

    def _check_several_runs(self) -> None:
        """Refuse the coherent searches, which would need the wave's phase between the runs."""
        cause = "needs the wave's phase to hold between the runs, so it takes only one"
        if self.bank:
            raise ValueError(
                f"span: the bank {cause}; search each run by itself, or put a section "
                "semicoherent in place of bank"
            )
        if self.search.templates != ():
            more = "" if self.semicoherent else " and add a section semicoherent"
            raise ValueError(
                f"span: the search of exact orbits {cause}; search each run by itself, or set "
                f"search.templates: []{more}"
            )

    def _check_catalogue(self) -> None:
        """Refuse what cannot go with `targets`: whatever describes one star."""
        given: list[str] = [
            name for name in ("source", "templates") if name in self.model_fields_set
        ]
        for name in self.switches:
            section = getattr(self, name)
            keys = section.model_fields_set if section else set()
            given += [f"{name}.{key}" for key in sorted(keys & _OF_ONE_STAR)]
        if given:
            raise ValueError(
                f"{given[0]}: with targets, each star has its own from its row; remove this key"
            )
        if self.data.format == "heterodyned":
            raise ValueError("targets: heterodyned data hold the wave of only one star")
        if self.bands.harmonics and self.upper_limits and self.upper_limits.bands != "all":
            raise ValueError("upper_limits.bands: each star has other bands; remove this key")
        for n, injection in enumerate(self.injections):
            if injection.target is None:
                raise ValueError(f"injections[{n}].target is missing; name the star that sends it")
