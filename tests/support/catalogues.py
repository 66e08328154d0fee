"""Small catalogues, and the searches of them."""

import csv
import math

import numpy as np

from fivevec.config.loader import parse_config
from fivevec.physics.orbit import Orbit
from fivevec.physics.source import Source
from fivevec.plan.catalogue import make_plan
from tests.support.workflow import O3_START

DAY = 86400

ODD_NAME = "../a, b=$(touch pwned) {band} <i>'%é"


def write_stars(path, rows):
    """Write rows, given as mappings, as a plain CSV file, and return its path as text."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return str(path)


def made_up_star(name, spin, seed):
    """Return the row of a binary with a small box of orbits, somewhere on the sky."""
    generator = np.random.default_rng(seed)
    period = round(generator.uniform(6000, 30_000), 3)
    return {
        "name": name,
        "ra": round(generator.uniform(0, math.tau), 7),
        "dec": round(math.asin(generator.uniform(-1, 1)), 7),
        "spin": spin,
        "asini": round(generator.uniform(0.2, 1) * 2e-4 * period / math.tau, 6),
        "asini_offset": 0.002,
        "period": period,
        "period_offset": 0.001,
        "tasc": O3_START - round(generator.uniform(0, 3e7)),
        "tasc_offset": 20,
    }


def source_and_orbit(row):
    orbit = Orbit.from_tasc(row["asini"], row["period"], 0, 0, row["tasc"])
    return Source(row["name"], row["ra"], row["dec"]), orbit


def catalogue_search(targets, days=3, **sections):
    """Return the configuration of a quick semi-coherent search of a catalogue."""
    return {
        "span": {"start": O3_START, "end": O3_START + round(days * DAY)},
        "targets": str(targets),
        "bands": {"harmonics": [1, "4/3", 2], "width": 0.02},
        "data": {"format": "simulated"},
        "search": {"templates": []},
        "semicoherent": {},
    } | sections


def odd_pair(folder):
    """Write two stars into a folder, and return a search in which the oddly named one is found."""
    rows = [made_up_star("SAX J1808.4-3658", 60.1, 20), made_up_star(ODD_NAME, 70.2, 21)]
    wave = {"target": ODD_NAME, "frequency": 140.4, "h0": 8e-25, "orbit": "nominal"}
    path, bands = write_stars(folder / "stars.csv", rows), {"harmonics": 2, "width": 0.02}
    return catalogue_search(path, bands=bands, injections=[wave])


def alone(config, row):
    """Return the configuration that a user would write for the star of one row by itself."""
    elements = ("asini", "period", "tasc")
    own = {key: value for key, value in config.items() if key != "targets"}
    own["source"] = {key: row[key] for key in ("name", "ra", "dec", "spin", "flux") if key in row}
    own["templates"] = {"nominal": {name: row[name] for name in elements}}
    own["semicoherent"] = own["semicoherent"] | {
        "offsets": {name: row[f"{name}_offset"] for name in elements}
    }
    if "distance" in row:
        own["upper_limits"] = own["upper_limits"] | {"distance": row["distance"]}
    return own


def planned(config):
    return make_plan(parse_config(config))
