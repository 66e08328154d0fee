"""The configuration as people type it, and its mistakes."""

import codecs
import math
from pathlib import Path

import pytest
import yaml

from fivevec.config.loader import load_config, parse_config
from fivevec.config.units import parse_angle, parse_time
from fivevec.errors import InputError
from fivevec.plan import Plan
from fivevec.plan.catalogue import make_plan
from fivevec.stages.checks import check_plan
from tests.support.workflow import NOMINAL, O3_START, ROOT, SCO_X1, small_search

TEXT = """\
# Étoile à neutrons
span: {start: 2019-04-01 15:00:00, end: 1239000000}
bands: {only: [0100, 229]}
data: {format: Simulated}
source: {name: 1820, ra: 16:19:55.067, dec: -15:38:25.02}
templates:
  null: &base {asini: 1.8, period: 68023.92, argp: 45.1 deg, tp: 1078161997.8}
  no: {<<: *base, asini: 1.9}
injections:
  - {frequency: 229.5, h0: 1e-25, orbit: null}
"""


def planned(config):
    plan = Plan(parse_config(config))
    check_plan(plan)
    return plan


def test_yaml_guesses_no_types(tmp_path):
    (tmp_path / "c.yaml").write_text(TEXT, encoding="utf-8")
    plan = Plan(load_config(tmp_path / "c.yaml"))
    assert plan.config.span.start == O3_START
    assert list(plan.bands) == ["0100", "0229"]
    assert (plan.source.name, plan.source.ra) == ("1820", pytest.approx(math.radians(244.9794458)))
    assert {name: orbit.asini for name, orbit in plan.named_orbits.items()} == {
        "null": 1.8,
        "no": 1.9,
    }
    assert (plan.signals[0].h0, plan.signals[0].orbit) == (1e-25, plan.named_orbits["null"])


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("span:", "\nSpan:").replace("bands:", "BANDS:").encode(),
    ],
    ids=["BOM", "UTF-16", "Windows", "capitals"],
)
def test_a_file_saved_otherwise_reads_the_same(tmp_path, saved):
    (tmp_path / "clean.yaml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "saved.yaml").write_bytes(saved)
    assert load_config(tmp_path / "saved.yaml") == load_config(tmp_path / "clean.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no configuration"),
        (TEXT + "bands: {only: [50]}\n", "line 11: the key 'bands' is given twice"),
        (TEXT + "search: {threshold: [\n", "is not valid YAML"),
        (TEXT.replace("1.9", "1,9"), "templates.no: unknown key '9'"),
    ],
)
def test_a_broken_file_is_named(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"c\.yaml.*{message}"):
        load_config(tmp_path / "c.yaml")


def orbit(**changes):
    return {"templates": {"nominal": NOMINAL | changes}}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"serach": {}}, "unknown key 'serach'; did you mean 'search'"),
        ({"search": {"treshold": 3}}, "search: unknown key 'treshold'; did you mean 'threshold'"),
        ({"search": {"threshold": "high"}}, "search.threshold: 'high' is not"),
        (orbit(ecc=1.0), "templates.nominal.ecc: must be less than or equal to 0.9"),
        (orbit(period=-5), "templates.nominal.period: must be greater than 0"),
        (orbit(period=0.787), "templates.nominal: .*period in seconds"),
        (orbit(tasc=1.1e9), "templates.nominal: give either tp or tasc"),
        (orbit(tp=None), "needs tp or tasc"),
        (orbit(tp=56722.6), "looks like an MJD"),
        (orbit(argp=45.1), "write '45.1 deg'"),
        (orbit(asini="nan"), "templates.nominal.asini: must be a finite number"),
        ({"templates": NOMINAL}, "put the elements under a name"),
        ({"templates": {"../x": {}}}, "cannot be part of a file name"),
        ({"span": {"start": O3_START, "end": O3_START + 86400}}, "span: .*five sidereal peaks"),
        ({"span": {"start": 58574, "end": 58600}}, "outside the ephemeris"),
        ({"span": {"start": "01/04/2019", "end": O3_START}}, "span.start: .*unambiguous date"),
        ({"bands": {"start": 30, "end": 20}}, "bands: end must lie above start"),
        ({"bands": {"only": [20, 20.5]}}, "overlap"),
        ({"bands": {"start": 10, "end": 2000, "width": 0.001}}, "the limit is 20,000"),
        ({"bands": {"only": [229], "orbital_speed": 1e-5}}, "bands.orbital_speed"),
        ({"detectors": ["H1", "G1"]}, "'G1' is not a detector"),
        ({"source": SCO_X1 | {"ra": 244.98}}, "a bare number is radians"),
        ({"source": {"par": "missing.par"}}, "missing.par does not exist"),
        ({"injections": [{"frequency": 229}]}, r"injections\[0\].h0 is missing"),
        ({"injections": [{"frequency": 229, "h0": 0, "orbit": "nominl"}]}, "mean 'nominal'"),
        ({"data": {"format": "sft", "files": {"H1": "no/*", "L1": "no/*"}}}, "no file matches"),
        ({"data": {"format": "simulated", "segments": {"L1": "no.txt"}}}, "data.segments.L1"),
        ({"data": {"format": "heterodyned"}}, "source.par"),
    ],
)
def test_a_mistake_gets_one_message_that_names_its_key(sections, message):
    with pytest.raises(InputError, match=message) as error:
        planned(small_search(**sections))
    assert "\n" not in str(error.value)


def test_a_band_outside_the_noise_curve_is_refused(tmp_path):
    (tmp_path / "asd.txt").write_text("10 1e-22\n100 1e-23\n")
    with pytest.raises(InputError, match="covers 10 to 100 Hz"):
        planned(
            small_search(data={"format": "simulated", "asd": {"H1": str(tmp_path / "asd.txt")}})
        )


@pytest.mark.parametrize(
    "text", ["-15d38m25.02s", "−15° 38′ 25.02″", "-15:38:25.02", "-15.640283 deg"]
)
def test_an_angle_reads_the_same_in_any_spelling(text):
    assert parse_angle(text) == pytest.approx(-math.radians(15 + 38 / 60 + 25.02 / 3600), abs=1e-8)


@pytest.mark.parametrize(
    "text", ["2019-04-01T15:00:00Z", "2019-04-01 17:00+02:00", "1 April 2019 15:00", "1238166018"]
)
def test_the_start_of_o3_reads_the_same_in_any_spelling(text):
    assert parse_time(text) == O3_START


def test_the_default_configuration_is_the_papers_search():
    plan = Plan(load_config(ROOT / "config/config.yaml"))
    assert (len(plan.bands), len(plan.detectors), len(plan.named_orbits)) == (990, 2, 3)
    assert plan.config.span.duration / 86400 == pytest.approx(361.08, abs=0.01)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: Path(p).name
)
@pytest.mark.filterwarnings("ignore::fivevec.errors.InputWarning")
def test_every_example_is_valid(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    config = load_config(path)
    check_plan(make_plan(config))
    assert config.results == yaml.safe_load(path.read_text(encoding="utf-8"))["results"]
