"""`.par` files, against LAL's reader and its binary delays."""

import math

import lalpulsar
import numpy as np
import pytest
from astropy.time import Time

from fivevec.data.par import read_par
from fivevec.errors import InputError

EPOCH = 1_238_166_018
STAR = """PSRJ J0000+0000
RAJ 16:19:55.067 1 0.001
DECJ -00:38:25.02
F0 114.75 1 1D-9
F1 -2.5D-12
PEPOCH 58000.25
"""
BT = "BINARY BT\nPB 0.787\nA1 1.8\nT0 57000.125\nECC 0.3\nOM 45.1\n"
ELL1 = "BINARY ELL1\nPB 0.787\nA1 1.8\nTASC 57000.125\nEPS1 6e-5\nEPS2 -8e-5\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "star.par"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_matches_lal(path):
    pulsar, expected = read_par(path, EPOCH), lalpulsar.ReadTEMPOParFile(str(path))

    def value(key):
        return lalpulsar.PulsarGetREAL8ParamOrZero(expected, key)

    f0, f1 = lalpulsar.PulsarGetREAL8VectorParam(expected, "F").data[:2]
    assert pulsar.frequency == pytest.approx(2 * (f0 + f1 * (EPOCH - value("PEPOCH"))), abs=1e-12)
    assert pulsar.source.spindown == ((2 * f1,) if f1 else ())
    position = value("RAJ") or value("RA"), value("DECJ") or value("DEC")
    assert (pulsar.source.ra, pulsar.source.dec) == pytest.approx(position, abs=1e-12)
    orbit = pulsar.orbit
    assert orbit.asini == value("A1")
    if value("T0"):
        found = orbit.period, orbit.ecc, orbit.argp, orbit.tp
        assert found == pytest.approx([value(key) for key in ("PB", "ECC", "OM", "T0")], abs=1e-6)


def test_a_bt_file_reads_as_lal_reads_it(saved):
    assert_matches_lal(saved(STAR + BT))


@pytest.mark.parametrize("number", ["03", "08", "16", "17"])
def test_the_real_hardware_injections_read_as_lal_reads_them(shared_data, number):
    assert_matches_lal(shared_data / f"o3-injections/PULSAR{number}.par")


def test_an_ell1_orbit_has_the_ell1_delay_apart_from_a_constant(saved):
    orbit = read_par(saved(STAR + ELL1), EPOCH).orbit
    tasc = (57_000.125 - 44_244) * 86_400 - 51.184
    tau = np.linspace(0, 1e5, 200)
    phase = 2 * np.pi * tau / (0.787 * 86_400)
    expected = 1.8 * (np.sin(phase) + (-8e-5 * np.sin(2 * phase) - 6e-5 * np.cos(2 * phase)) / 2)
    np.testing.assert_allclose(orbit.delay(tau, tasc) + 1.5 * 1.8 * 6e-5, expected, atol=5e-8)


@pytest.mark.parametrize("units", ["UNITS TCB\n", "EPHVER 5\n"])
def test_tcb_is_converted_as_astropy_converts_it(saved, units):
    def seconds(mjd):
        time = Time(mjd, format="mjd", scale="tcb").tdb
        return ((time.jd1 - 2_444_244.5) + time.jd2) * 86_400 - 51.184

    tick = (seconds(67_000.0) - seconds(57_000.0)) / 864e6
    pulsar = read_par(saved(STAR + BT + units), seconds(58_000.25))
    assert pulsar.orbit.tp == pytest.approx(seconds(57_000.125), abs=1e-6)
    assert pulsar.frequency == pytest.approx(229.5 / tick, rel=1e-13)
    assert pulsar.orbit.period == pytest.approx(0.787 * 86_400 * tick, rel=1e-13)
    assert pulsar.orbit.argp == math.radians(45.1)


@pytest.mark.parametrize(
    "resave",
    [
        lambda par: par.replace("\n", "\r\n").encode("utf-16"),
        lambda par: par.replace("-", "−").replace(" ", "\u00a0"),
        lambda par: par.replace(" ", "\t") + "# Größe\nC old\nDM 30.1\nPMRA 0.0\nPBDOT 0\n",
    ],
)
def test_a_file_survives_an_editor(saved, resave):
    assert read_par(saved(resave(STAR + BT)), EPOCH) == read_par(saved(STAR + BT), EPOCH)


@pytest.mark.parametrize(
    "key", ["PMRA", "PX", "PBDOT", "OMDOT", "XDOT", "GAMMA", "M2", "FB1", "GLF0_1", "WAVE1", "A1_2"]
)
def test_a_key_that_changes_the_phase_is_refused_by_name(saved, key):
    with pytest.raises(InputError, match=f"line 13: {key} changes the phase"):
        read_par(saved(f"{STAR}{BT}{key} 2.0\n"), EPOCH)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STAR + BT.replace("BT", "DD"), "BINARY must be BT or ELL1"),
        (STAR + BT.replace("BINARY BT\n", ""), "needs a BINARY line"),
        (STAR + BT + "EPS1 1e-4", "not an element of the BT model"),
        (STAR + BT.replace("0.3", "1.2"), "eccentricity"),
        (STAR + "F0 114.76", "given twice"),
        (STAR + "UNITS UTC", "UNITS must be"),
        (STAR.replace("PEPOCH", "PEPOC"), "did you mean 'PEPOCH'"),
        (STAR.replace("58000.25", "1238166018"), "must be an MJD"),
        (STAR.replace("16:19:55.067", "4.27"), "write RAJ as hh:mm:ss"),
        ("", "has no RAJ"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=rf"star\.par.*{cause}"):
        read_par(saved(content), EPOCH)
