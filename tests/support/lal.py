"""LALSuite as the independent reference: its signals, and its F-statistic."""

import functools
import subprocess

import lal
import lalpulsar
import numpy as np

from fivevec.data.grid import SCALE
from tests.support.workflow import BIN

EARTH, SUN = "earth00-40-DE440.dat.gz", "sun00-40-DE440.dat.gz"


@functools.cache
def ephemeris():
    return lalpulsar.InitBarycenter(EARTH, SUN)


def doppler(source, frequency, orbit, epoch):
    parameters = lalpulsar.PulsarDopplerParams()
    parameters.Alpha, parameters.Delta, parameters.refTime = source.ra, source.dec, epoch
    spins = np.zeros(lalpulsar.PULSAR_MAX_SPINS)
    spins[: 1 + len(source.spindown)] = frequency, *source.spindown
    parameters.fkdot = spins
    if orbit.asini:
        parameters.asini, parameters.period, parameters.ecc = orbit.asini, orbit.period, orbit.ecc
        parameters.argp, parameters.tp = orbit.argp % (2 * np.pi), orbit.tp
    return parameters


def strain(detector, source, signal, epoch, start, duration, rate, heterodyne):
    """Return LAL's real strain from GPS `start`, shifted down by `heterodyne` Hz.

    The heterodyne has zero phase at `start`, and the signal's parameters hold at `epoch`.
    """
    parameters = lalpulsar.PulsarParams()
    parameters.Doppler = doppler(source, signal.frequency, signal.orbit, epoch)
    parameters.Amp.aPlus = signal.h0 * (1 + signal.cosi**2) / 2
    parameters.Amp.aCross = signal.h0 * signal.cosi
    parameters.Amp.psi, parameters.Amp.phi0 = signal.psi, signal.phi0
    site = lal.cached_detector_by_prefix[detector]
    series = lalpulsar.GenerateCWSignalTS(
        parameters, site, lal.LIGOTimeGPS(start), duration, rate, heterodyne, ephemeris(), 0
    )
    return series.data.data.astype(float)


def band_samples(detector, source, signal, epoch, grid):
    """Return LAL's signal as the samples of a band, with no gaps. It must lie in the passband."""
    shift = grid.heterodyne - grid.rate / 2
    real = strain(
        detector, source, signal, epoch, grid.epoch, grid.size / grid.rate, 2 * grid.rate, shift
    )
    positive = np.fft.rfft(real[: 2 * grid.size] / SCALE)[:-1]
    return np.fft.ifft(np.fft.ifftshift(positive)).astype(np.complex64)


def _injection(source, signal, epoch):
    values = {"Alpha": source.ra, "Delta": source.dec, "Freq": signal.frequency, "refTime": epoch}
    values |= {name: getattr(signal, name) for name in ("h0", "cosi", "psi", "phi0")}
    values |= {f"f{n}dot": value for n, value in enumerate(source.spindown, start=1)}
    if (orbit := signal.orbit).asini:
        values |= {"orbitasini": orbit.asini, "orbitPeriod": orbit.period, "orbitEcc": orbit.ecc}
        values |= {"orbitArgp": orbit.argp % (2 * np.pi), "orbitTp": orbit.tp}
    injection = ";".join(f"{name}={float(value)!r}" for name, value in values.items())
    return f"{{{injection}}}"


def make_sfts(folder, detector, source, signal, epoch, starts, duration, low, high, asd=0, seed=1):
    """Write SFTs of one signal or a list with lalpulsar_Makefakedata_v5; return their glob.

    `source` is that of all signals, or a list with one for each.
    """
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "starts.txt").write_text("".join(f"{int(start)} 0\n" for start in starts))
    signals = signal if isinstance(signal, list) else [signal]
    sources = source if isinstance(source, list) else [source] * len(signals)
    pairs = zip(sources, signals, strict=True)
    options = {
        "IFOs": detector,
        "timestampsFiles": folder / "starts.txt",
        "Tsft": duration,
        "fmin": low,
        "Band": high - low,
        "sqrtSX": asd,
        "randSeed": seed,
        "injectionSources": ",".join(_injection(*pair, epoch) for pair in pairs),
        "ephemEarth": EARTH,
        "ephemSun": SUN,
        "outSFTdir": folder,
        "outSingleSFT": "TRUE",
    }
    command = [BIN / "lalpulsar_Makefakedata_v5", *(f"--{k}={v}" for k, v in options.items())]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return str(folder / "*.sft")


def two_f(patterns, source, frequency, orbit, epoch, asd):
    """Return LAL's 2F for these globs of SFTs, which must be short, with an assumed flat ASD."""
    catalog = lalpulsar.SFTdataFind(";".join(patterns), None)
    options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    options.FstatMethod, options.Dterms, options.runningMedianWindow = (
        lalpulsar.FMETHOD_DEMOD_GENERIC,
        64,
        3,
    )
    floors = lalpulsar.MultiNoiseFloor()
    floors.length = len(patterns)
    floors.sqrtSn[: len(patterns)] = asd
    options.assumeSqrtSX = floors
    wing = frequency * (1.1e-4 + orbit.speed) + 0.01
    data = lalpulsar.CreateFstatInput(
        catalog, frequency - wing, frequency + wing, 0, ephemeris(), options
    )
    results = lalpulsar.FstatResults()
    point = doppler(source, frequency, orbit, epoch)
    lalpulsar.ComputeFstat(results, data, point, 1, lalpulsar.FSTATQ_2F)
    return float(results.twoF[0])
