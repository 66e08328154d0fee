"""Whole small searches, drawn at random. A new feature adds its own draws here."""

import copy
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fivevec.config.loader import parse_config
from fivevec.plan import Plan
from fivevec.stages.semicoherent.layout import design_of
from tests.support.workflow import O3_START

DAY, ASD, EARTH = 86400, 5e-24, 1.04e-4
SEARCHES = ("nominal", "bank", "semicoherent")
ECLIPTIC_POLES = ((1.5 * math.pi, 1.16171), (0.5 * math.pi, -1.16171))

# The searches whose own model holds each kind of wave.
KINDS = {
    "on the template": SEARCHES,
    "in the box": SEARCHES[1:],
    "wandering": SEARCHES[2:],
    "outside": (),
}


@dataclass
class Wave:
    injection: dict
    snr: float
    searches: tuple
    reach: float  # Hz from its frequency within which it can make peaks


@dataclass
class Scenario:
    config: dict
    frequency: float
    waves: list
    lines: list  # each line's frequency, its swing and its SNR in all detectors


def draw_scenario(seed):
    """Draw until the band has few enough samples to take seconds."""
    generator = np.random.default_rng([seed, 17])
    while True:
        scenario = _Draw(generator, seed).scenario()
        config = scenario.config
        hertz = config["bands"]["width"] + 2 * scenario.frequency * 4e-4
        if hertz * (config["span"]["end"] - O3_START) * len(config["detectors"]) < 2.5e6:
            return scenario


def draw_wider(seed):
    """Draw a semi-coherent search with any of eccentric orbits, drifts, tracks and two runs."""
    generator = np.random.default_rng([seed, 22])
    while True:
        draw = _Draw(generator, seed, 6, 60)
        draw.widen()
        scenario = draw.scenario()
        config, options = scenario.config, scenario.config["semicoherent"]
        del config["bank"]
        config["search"] = {"templates": []}
        options |= draw.wider
        if draw.ecc:
            options["offsets"]["ecc"] = draw.ecc
        if draw.pause:
            ends = O3_START + np.cumsum([0, draw.first, draw.pause, draw.seconds - draw.first])
            config["span"] = [{"start": a, "end": b} for a, b in ends.reshape(2, 2).tolist()]
        hertz = config["bands"]["width"] + 2 * scenario.frequency * 4e-4
        if hertz * draw.seconds * len(config["detectors"]) < 1e6 and _takes_seconds(config):
            return scenario


def _takes_seconds(config):
    plan = Plan(parse_config(config))
    design = design_of(plan, *plan.bands)
    return design.seconds(2) < 3 and design.segments().blocks < 5000


def draw_loud_waves(seed, count):
    """Draw a clean semi-coherent search of 3 to 60 days, with loud waves of its own model."""
    generator = np.random.default_rng([seed, 500])
    while (draw := _Draw(generator, seed, 3, 60)).reach * count * draw.seconds > 1e6:
        pass
    draw.wander, least = draw.wander or 3.3e-7, draw.log(25, 3000)
    width = round(count * (2 * draw.reach + 0.004), 2)
    frequencies = draw.low + width * (np.arange(count) + 0.5) / count
    waves = [draw.wave(float(f), "wandering", least * draw.log(1, 3)) for f in frequencies]
    config = draw.config(width, waves) | {"search": {"templates": []}}
    del config["bank"], config["upper_limits"]
    return Scenario(config, draw.low + width / 2, waves, [])


def draw_catalogue(seed, path):
    """Draw two to four stars, and write them to `path` with a separator that is drawn too.

    Returns the configuration of their search at 4/3 and 2 times the spin, and by name the wave of
    each star that has one. One binary in four has no known node.
    """
    generator = np.random.default_rng([seed, 21])
    first, rows, waves = _Draw(generator, seed, 3, 20), [], {}
    for n in range(first.pick(2, 3, 4)):
        draw = copy.copy(first)
        draw.low, draw.orbit, draw.offsets, draw.speed = draw.log(30, 400), None, {}, 0.0
        if draw.chance(0.8):
            draw.draw_orbit()
        row = {"name": draw.pick("PSR J", "=4U ", "a/b, ", "Étoile ") + str(n), **draw.sky()}
        row |= {"spin": draw.low / draw.pick(4 / 3, 2), **(draw.orbit or {})}
        row |= {f"{name}_offset": half for name, half in draw.offsets.items()}
        if draw.orbit and draw.low * draw.orbit["asini"] < 5 and draw.chance(0.25):
            draw.offsets["tasc"], row["tasc_offset"] = draw.orbit["period"] / 2, 1e7
        rows.append(row | {"distance": draw.pick(None, draw.log(0.1, 20))})
        draw.reach = draw.low * 2 * (1.2 * draw.speed + EARTH) + 1e-3
        if not n or draw.chance(0.5):
            waves[row["name"]] = draw.any_wave(draw.low + draw.even(-0.005, 0.005))
    pd.DataFrame(rows).to_csv(path, index=False, **first.pick({}, {"sep": ";", "decimal": ","}))
    config = first.config(0.02, [])
    config = {key: config[key] for key in ("detectors", "span", "data")}
    config |= {"targets": str(path), "bands": {"harmonics": ["4/3", 2], "width": 0.02}}
    config |= {"bank": {}, "semicoherent": {"wander": first.wander}}
    config["upper_limits"] = {"injections": 100, "central_share": 1}
    config["injections"] = [wave.injection | {"target": name} for name, wave in waves.items()]
    if first.chance(0.3):
        config["data"]["simulated_glitches"] = {"per_day": first.log(1, 100), "snr": 1000}
    return config, waves


class _Draw:
    def __init__(self, generator, seed, shortest=2, longest=120):
        self.generator, self.seed = generator, seed
        self.seconds = round(self.log(shortest, longest) * DAY)
        self.detectors = self.pick(["H1"], ["L1"], *[["H1", "L1"]] * 3, ["H1", "L1", "V1"])
        self.duty = self.pick(1.0, self.even(0.3, 0.9), self.even(0.3, 0.9))
        self.low = float(round(self.log(20, 1500)))
        self.wander = self.pick(0.0, 3.3e-7, 3.3e-7, self.log(1e-7, 3e-6))
        self.orbit, self.offsets, self.speed = None, {}, 0.0
        self.wider, self.ecc, self.pause = {}, 0.0, 0
        if self.chance(0.8):
            self.draw_orbit()
        self.reach = self.low * 2 * (1.2 * self.speed + EARTH) + 1e-3

    def widen(self):
        """Draw at least one of the ways in which a semi-coherent search can be wider."""
        while not (self.wider or self.ecc or self.pause):
            if self.chance(0.35):
                self.first = round(self.seconds * self.even(0.35, 0.65))
                self.pause = round(self.seconds * self.log(0.1, 5))
            span = self.seconds + self.pause
            if self.orbit and self.chance(0.4):
                self.ecc = min(
                    2 * self.log(0.5, 5) * self.radian["asini"] / self.orbit["asini"], 0.05
                )
            if self.chance(0.4):
                width = self.log(3, 100) / (self.seconds * span)
                least = width * self.pick(0, -1, self.even(-2, 2))
                self.wider["fdot"] = [least, least + width]
            if self.chance(0.3):
                self.wander, self.wider["tracks"] = self.log(1e-6, 5e-6), self.pick(2, 4, 8)

    def even(self, low, high):
        return float(self.generator.uniform(low, high))

    def log(self, low, high):
        return math.exp(self.even(math.log(low), math.log(high)))

    def pick(self, *choices):
        return choices[self.generator.integers(len(choices))]

    def chance(self, share):
        return self.generator.random() < share

    def draw_orbit(self):
        period = self.log(2400, min(10 * DAY, self.seconds / 2.2))
        self.speed = self.log(2e-5, 3e-4)
        asini = self.speed * period / math.tau
        node = O3_START + self.seconds * self.even(-1, 2)
        self.orbit = {"asini": asini, "period": period, "tasc": node}
        # The changes of each element that add a radian of phase.
        share = 1 / (math.tau * self.low * asini)
        later = share * period / math.tau
        self.radian = {
            "asini": share * asini,
            "tasc": later,
            "period": later * period / self.seconds,
        }
        most = {"asini": 8, "tasc": 8, "period": 2}
        for name, radian in self.radian.items():
            if self.chance(0.8):
                self.offsets[name] = radian * min(self.log(0.3, most[name]), 0.1 / share)

    def sky(self):
        if self.chance(0.2):
            ra, dec = self.pick(*ECLIPTIC_POLES)
            return {"ra": ra + self.even(-0.05, 0.05), "dec": dec + self.even(-0.02, 0.02)}
        return {"ra": self.even(0, math.tau), "dec": math.asin(self.even(-1, 1))}

    def any_wave(self, frequency):
        snr = self.pick(self.log(3, 1e4), self.log(6, 100))
        return self.wave(frequency, self.pick(*KINDS), snr)

    def wave(self, frequency, kind, snr):
        cosi = self.even(-1, 1)
        # Over the sky, a detector takes a fifth of a wave's power.
        exposure = 0.2 * self.seconds * self.duty * len(self.detectors)
        h0 = snr * ASD / math.sqrt(exposure * (1 + 6 * cosi**2 + cosi**4) / 4)
        injection = {"frequency": frequency, "h0": h0, "cosi": cosi}
        injection |= {"psi": self.even(-0.78, 0.78), "phi0": self.even(0, 6.28)}
        injection["wander"] = self.wander * (kind == "wandering")
        if self.orbit:
            injection["orbit"] = orbit = dict(self.orbit)
            for name, half in self.offsets.items() if kind != "on the template" else ():
                orbit[name] += half * self.even(-1, 1)
        if self.ecc:
            injection["orbit"] |= {"ecc": self.even(0, self.ecc), "argp": self.even(0, 6.28)}
        if "fdot" in self.wider:
            injection["fdot"] = self.even(*self.wider["fdot"])
        if kind == "outside":
            self.leave_model(injection)
        return Wave(injection, snr, KINDS[kind], self.reach)

    def leave_model(self, injection):
        ways = ("asini", "tasc", "ecc") if self.orbit else ()
        if (how := self.pick("wander", *ways, *{"fdot"} & self.wider.keys())) == "fdot":
            least, most = self.wider["fdot"]
            injection["fdot"] = most + (most - least) * self.log(0.02, 0.5)
            return
        if how == "wander":
            injection["wander"] = max(self.wander, 1e-7) * self.even(2, 4)
            return
        share = self.radian["asini"] / self.orbit["asini"]
        if how == "ecc":
            ecc = self.ecc + min(2 * share * self.even(0.3, 2), 0.05)
            injection["orbit"] |= {"ecc": ecc, "argp": self.even(0, 6.28)}
        else:
            beyond = self.radian[how] * min(self.log(0.3, 12), 0.1 / share)
            away = self.pick(-1, 1) * (self.offsets.get(how, 0) + beyond)
            injection["orbit"][how] = self.orbit[how] + away

    def scenario(self):
        count = self.pick(0, 1, 1, 1, 2, 3)
        width = round(max(count, 1) * (2 * self.reach + 0.004) + 0.005, 2)
        # The waves keep out of each other's Doppler range.
        waves = [
            self.any_wave(self.low + width * (n + 0.5) / count + self.even(-0.002, 0.002))
            for n in range(count)
        ]
        config = self.config(width, waves)
        data = config["data"]
        lines = []
        for _ in range(self.pick(0, 0, 0, 1, 2)):
            snr, swing = self.log(8, 3000), self.pick(0.0, self.log(1e-5, 5e-3))
            line = {"frequency": self.low + width * self.even(0, 1), "wander": swing}
            line["amplitude"] = snr * ASD / math.sqrt(self.seconds * self.duty)
            where = self.pick(self.detectors, [self.pick(*self.detectors)])
            for name in where:
                data["simulated_lines"].setdefault(name, []).append(dict(line))
            lines.append((line["frequency"], swing, snr * math.sqrt(len(where))))
        if self.chance(0.3):
            data["simulated_glitches"] = {"per_day": self.log(1, 100), "snr": self.log(10, 1e4)}
        return Scenario(config, self.low + width / 2, waves, lines)

    def config(self, width, waves):
        data = {"format": "simulated", "asd": ASD, "seed": self.seed, "duty_cycle": self.duty}
        data |= {"drift": self.pick(0.0, 0.2, 0.5), "simulated_lines": {}}
        config = {
            "detectors": self.detectors,
            "span": {"start": O3_START, "end": O3_START + self.seconds},
            "bands": {"only": [self.low], "width": width},
            "data": data,
            "source": self.sky(),
            "injections": [wave.injection for wave in waves],
            "bank": {"offsets": dict(self.offsets)},
            "semicoherent": {"offsets": dict(self.offsets), "wander": self.wander},
            "upper_limits": {"injections": 100, "central_share": 1},
        }
        # These have a generator of their own, so that they change no other draw.
        star = np.random.default_rng([self.seed, 20])
        if star.random() < 0.5:
            mean, sigma = star.choice([0, 44, 90, 135]), star.choice([0, 6, 30])
            config["source"]["inclination"] = {"mean": f"{mean} deg", "sigma": f"{sigma} deg"}
        if star.random() < 0.5:
            config["source"] |= {"flux": 1e-8, "lever_arm": [10, float(star.uniform(10, 50))]}
            config["upper_limits"] |= {"calibration": float(star.uniform(0, 0.2)), "distance": 3}
        if self.orbit:
            config["templates"] = {"nominal": self.orbit}
        return config
