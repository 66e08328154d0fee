"""TEMPO `.par` files: position, spin, and a BT or ELL1 orbit."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from fivevec.config.base import suggest
from fivevec.config.units import parse_angle
from fivevec.errors import InputError
from fivevec.physics.constants import DAY
from fivevec.physics.orbit import MAX_ECCENTRICITY, Orbit
from fivevec.physics.source import Source
from fivevec.text import parse_number, plain, read_text

# IAU 2006 Resolution B3: TDB = TCB − L_B·(TCB − T0) + TDB0.
_L_B = Decimal("1.550519768e-8")
_TCB_ORIGIN_MJD = Decimal("43144.0003725")
_TDB0 = Decimal("-6.55e-5")

_ALIASES = {"RA": "RAJ", "DEC": "DECJ", "E": "ECC"}
_NAMES = ("PSRJ", "PSR", "NAME", "PSRB")
_ORBIT_KEYS = {
    "BT": ("A1", "PB", "FB0", "T0", "ECC", "OM"),
    "ELL1": ("A1", "PB", "FB0", "TASC", "EPS1", "EPS2"),
}
_ORBITAL = {key for keys in _ORBIT_KEYS.values() for key in keys}
_READ = {"RAJ", "DECJ", "PEPOCH", "UNITS", "BINARY", *_NAMES, *_ORBITAL}
_SPIN = re.compile(r"F\d\d?")

# These describe the radio observations, the fit or the wave's amplitude, not its phase evolution.
_IRRELEVANT = re.compile(
    r"H0|IOTA|COSIOTA|PSI|PHI0|APLUS|ACROSS|Q22|C22|PHI22|DIST|EPHEM|EPHVER|CLK|CLOCK|TIMEEPH"
    r"|T2CMETHOD|DILATEFREQ|PLANET_SHAPIRO|CORRECT_TROPOSPHERE|POSEPOCH|START|FINISH|TRES|NTOA"
    r"|NITS|NPRNT|CHI2R?|MODE|TRACK|INFO|IBOOT|TZR\w+|DM\w*|FD\d+|RM|NE_SW|SOLARN0|SWM|JUMP\w*"
    r"|(T2|TN)?(EFAC|EQUAD|ECORR)|TNEF|TNEQ|TN(RED|DM)\w+|RNAMP|RNIDX|GLEP_\d+|WAVEEPOCH|WAVE_OM"
)
# These change the phase unless they are zero.
_UNMODELLED = re.compile(
    r"PM\w+|PX|\w*DOT|GAMMA|SINI|M2|MTOT|H3|H4|STIG|KIN|KOM|DR|DTH(ETA)?|A0|B0|FB\d+|GL\w+"
    r"|WAVE\d+|IFUNC\d+|SIFUNC|E?(LONG|LAT)|LAMBDA|BETA|P[01]?|\w+_[23]|CGW|TRANSIENT\w+"
)


@dataclass(frozen=True)
class Pulsar:
    """A star whose wave, at twice its spin, has `frequency` (Hz) at the chosen epoch."""

    source: Source
    frequency: float
    orbit: Orbit


@dataclass(frozen=True)
class _Entries:
    """The file's values by key, each with its place in the file."""

    path: str | Path
    values: dict[str, tuple[str, str]]

    def text(self, key: str) -> tuple[str, str]:
        if key not in self.values:
            raise InputError(f"{self.path} has no {key}")
        return self.values[key]

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self.values and default is not None:
            return default
        return _number(*self.text(key))

    def angle(self, key: str, unit: str) -> float:
        text, where = self.text(key)
        if ":" not in text and not re.search("[hd°].*[m']", text):
            raise InputError(f"{where}: write {key} as {unit * 2}:mm:ss, not '{text}'")
        try:
            return parse_angle(text.replace(",", "."), colons=unit)
        except ValueError as error:
            raise InputError(f"{where}: {error}") from None

    def gps(self, key: str, tcb: bool) -> float:
        """Convert a barycentric MJD, in decimal because float64 resolves only 0.6 µs of one."""
        text, where = self.text(key)
        if not 30_000 < self.number(key) < 90_000:
            raise InputError(f"{where}: {key} must be an MJD, not {text}")
        mjd = Decimal(text.lower().replace("d", "e").replace(",", "."))
        if tcb:
            mjd += _TDB0 / 86_400 - _L_B * (mjd - _TCB_ORIGIN_MJD)
        return float((mjd - 44_244) * 86_400 - Decimal("51.184"))


def read_par(path: str | Path, epoch: float) -> Pulsar:
    """Read a `.par` file, and carry its spin to barycentric GPS `epoch`.

    TCB values are converted to TDB. Without `UNITS` a file is TDB, as for TEMPO, unless it has
    TEMPO2's `EPHVER 5`. A key that changes the phase in a way that is not modelled is refused.
    """
    entries = _read_entries(path)
    tempo2 = entries.number("EPHVER", 0) >= 5
    units, where = entries.values.get("UNITS", ("TCB" if tempo2 else "TDB", ""))
    if units.upper() not in ("TDB", "TCB", "SI"):
        raise InputError(f"{where}: UNITS must be TDB or TCB, not '{units}'")
    tcb = units.upper() != "TDB"
    ra, dec = entries.angle("RAJ", "h"), entries.angle("DECJ", "d")
    if not (0 <= ra < math.tau and abs(dec) <= math.pi / 2):
        raise InputError(f"{path}: RAJ must lie within 0 to 24 h, and DECJ within ±90°")
    frequency, *spindown = _wave_derivatives(entries, epoch, tcb)
    name = next((entries.values[key][0] for key in _NAMES if key in entries.values), None)
    source = Source(name or Path(path).stem, ra, dec, tuple(spindown))
    return Pulsar(source, frequency, _orbit(entries, tcb))


def _read_entries(path: str | Path) -> _Entries:
    values: dict[str, tuple[str, str]] = {}
    for number, line in enumerate(plain(read_text(path)).split("\n"), start=1):
        words = [word.strip('"') for word in re.split("[#%]", line)[0].replace("=", " ").split()]
        if not words or words[0] == "C":
            continue
        where = f"{path}, line {number}"
        key = _ALIASES.get(words[0].upper(), words[0].upper())
        if key not in _READ and key != "EPHVER" and _IRRELEVANT.fullmatch(key):
            continue
        known = key in _READ or key == "EPHVER" or _SPIN.fullmatch(key)
        if not known and not _UNMODELLED.fullmatch(key):
            hint = suggest(key, [*sorted(_READ), "F0", "F1"])
            raise InputError(f"{where}: unknown key '{words[0]}'{hint}")
        if len(words) < 2:
            raise InputError(f"{where}: {key} has no value")
        if not known:
            if not re.fullmatch(r"[-+]?[0.,]+([eEdD][-+]?\d+)?", words[1]):
                raise InputError(
                    f"{where}: {key} changes the phase, and fivevec does not model it; "
                    "remove the line if its effect over the span is negligible"
                )
        elif key in values and values[key][0] != words[1]:
            raise InputError(f"{where}: {key} is given twice, with different values")
        else:
            values[key] = (" ".join(words[1:]) if key in _NAMES else words[1], where)
    return _Entries(path, values)


def _number(text: str, where: str) -> float:
    if "," not in text:
        return parse_number(text, where)
    ambiguous = re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) or "." in text
    return parse_number(text, where, None if ambiguous else ",")


def _wave_derivatives(entries: _Entries, epoch: float, tcb: bool) -> list[float]:
    """Return the wave frequency and its derivatives at `epoch`."""
    if entries.number("F0") <= 0:
        raise InputError(f"{entries.text('F0')[1]}: F0 must be positive")
    orders = [
        int(key[1:]) for key in entries.values if _SPIN.fullmatch(key) and entries.number(key)
    ]
    second = float(1 - _L_B) if tcb else 1.0
    wave = [2 * entries.number(f"F{n}", 0) / second ** (n + 1) for n in range(max(orders) + 1)]
    elapsed = epoch - entries.gps("PEPOCH", tcb) if len(wave) > 1 else 0.0
    return [
        math.fsum(term * elapsed**k / math.factorial(k) for k, term in enumerate(wave[n:]))
        for n in range(len(wave))
    ]


def _orbit(entries: _Entries, tcb: bool) -> Orbit:
    model, where = entries.values.get("BINARY", ("", ""))
    model = model.upper()
    if model not in ("", *_ORBIT_KEYS):
        raise InputError(f"{where}: BINARY must be BT or ELL1, not '{model}'")
    for key in sorted(_ORBITAL.intersection(entries.values) - set(_ORBIT_KEYS.get(model, ()))):
        if entries.number(key):
            fault = f"is not an element of the {model} model" if model else "needs a BINARY line"
            raise InputError(f"{entries.text(key)[1]}: {key} {fault}")
    if not model:
        return Orbit()
    if "FB0" in entries.values and "PB" in entries.values:
        raise InputError(f"{entries.path} gives both PB and FB0; keep one")
    second = float(1 - _L_B) if tcb else 1.0
    asini = entries.number("A1") * second
    rate = entries.number("FB0", 0)
    period = (1 / rate if rate else entries.number("PB") * DAY) * second
    if model == "BT":
        ecc, argp = entries.number("ECC", 0), math.radians(entries.number("OM", 0))
        orbit = Orbit(asini, period, ecc, argp, entries.gps("T0", tcb))
    else:
        sine, cosine = entries.number("EPS1", 0), entries.number("EPS2", 0)
        ecc, argp = math.hypot(sine, cosine), math.atan2(sine, cosine)
        orbit = Orbit.from_tasc(asini, period, ecc, argp, entries.gps("TASC", tcb))
    if asini < 0 or period <= 0 or not 0 <= ecc <= MAX_ECCENTRICITY:
        raise InputError(
            f"{entries.path}: the orbit needs A1 ≥ 0, PB > 0 and an eccentricity of 0 to "
            f"{MAX_ECCENTRICITY}"
        )
    return orbit
