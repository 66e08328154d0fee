"""Settings that would be ignored or are unlikely, and values as people type them."""

import io
import math
import warnings

import numpy as np
import pytest
import yaml

from fivevec.cli import main
from fivevec.config.loader import load_config, parse_config
from fivevec.data.simulation.noise import asd_at, noise_curve
from fivevec.errors import InputError, InputWarning
from fivevec.plan import Plan
from fivevec.plan.catalogue import make_plan
from fivevec.stages.checks import check_plan
from tests.support.workflow import NOMINAL, O3_START, ROOT, SCO_X1, small_search


def warned(config, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_plan(
            make_plan(parse_config(config) if isinstance(config, dict) else config), **options
        )
    return [str(one.message) for one in caught if one.category is InputWarning]


def orbit(**changes):
    return {"templates": {"nominal": NOMINAL | changes}}


def simulated(**data):
    return {"data": {"format": "simulated", **data}}


def loaded(folder, text):
    """Return a small search with some of its sections replaced by this YAML."""
    base = {key: value for key, value in small_search().items() if f"\n{key}:" not in f"\n{text}"}
    (folder / "c.yaml").write_text(yaml.safe_dump(base) + text, encoding="utf-8")
    return load_config(folder / "c.yaml")


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_an_example_gives_no_warning_nor_does_its_copy_in_the_report(path, monkeypatch):
    """The catalogue does warn: some of its nodes are lost, and its positions are stand-ins."""
    monkeypatch.chdir(ROOT)
    config = load_config(path)
    assert (messages := warned(config)) == warned(config.described())
    due = ["the whole orbit is searched", "source.position_error"] if config.targets else []
    assert all(words in message for words, message in zip(due, messages, strict=True))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (simulated(files={"H1": "*.gwf"}), "data.files is not used, as data.format is simulated"),
        (simulated(gate=False), "data.gate is not used"),
        (simulated(sft_window="hann"), "data.sft_window is not used"),
        (simulated(download={"keep": True}), "data.download is not used"),
        ({"data": {"seed": 4}}, "data.seed is not used, as data.format is gwosc"),
        ({"data": {"asd": 1e-23}}, "data.asd is not used"),
        ({"data": {"channels": {"H1": "H1:X"}}}, "data.channels is not used"),
        (simulated(asd={"V1": 1e-23}), "data.asd.V1 is not used, as detectors lists only H1, L1"),
        (simulated(lines={"K1": "no.csv"}), "data.lines.K1 is not used"),
        (simulated(asd={"H1": 4}), "far above any detector's noise"),
        (
            simulated(simulated_lines={"L1": {"frequency": 60, "amplitude": 1e-23}}),
            "data.simulated_lines.L1[0] is not used",
        ),
        ({"injections": [{"frequency": 114.75, "h0": 1e-24}]}, "no band holds 114.75 Hz"),
        ({"detectors": "L1", "search": {"coincident_peaks": 5}}, "coincident_peaks is not used"),
        (orbit(asini=0), "asini is 0"),
        ({"upper_limits": {"distance": 2800}}, "2800 kpc is far beyond the Galaxy"),
        (
            {"source": SCO_X1 | {"flux": 1e-7}, "upper_limits": {"torque_balance": 3e-26}},
            "source.flux is not used",
        ),
        (orbit(asini=1.5, period=1140), "more than 20.8 solar masses"),
        (orbit(asini=0.06, period=121), "a period of 121 s"),
        (orbit(tp=1554130800), "tp: 1554130800 is in the year 2029"),
        (orbit(tp=2019.25), "in the year 1980"),
        ({"bands": {"start": 50, "end": 52.001}}, "the last band is only 0.001 Hz wide"),
        ({"results": "$NO_SUCH_VARIABLE/a"}, "$NO_SUCH_VARIABLE is not expanded"),
    ],
)
def test_what_is_ignored_or_unlikely_gets_one_warning(sections, message):
    [found] = warned(small_search(**sections))
    assert message in found


def test_simulated_data_use_the_store_s_range_only_to_choose_hardware_injections():
    config = small_search(**simulated(store_range=[20, 250]))
    assert warned(config) == ["data.store_range is not used, as data.format is simulated"]
    assert warned(config | {"review": {}}) == []


@pytest.mark.parametrize(
    ("asini", "period"),
    [(0.0628, 7249.2), (1.415, 8834.5), (113.9, 774_500), (0.00185, 2300)],
    ids=["SAX J1808", "double pulsar", "Vela X-1", "ultracompact"],
)
def test_real_kinds_of_binary_get_no_warning(asini, period):
    assert warned(small_search(**orbit(asini=asini, period=period))) == []


def test_the_callers_own_strain_uses_the_gate():
    assert warned(small_search(**simulated(gate=False)), own_strain=True) == []


@pytest.mark.parametrize("key", ["bank", "upper_limits"])
def test_a_bare_section_is_warned_of_unless_it_takes_out_an_earlier_one(tmp_path, key):
    [found] = warned(loaded(tmp_path, f"{key}:\n"))
    assert found.startswith(f"{key} is empty, so that stage does not run")
    assert getattr(loaded(tmp_path, f"{key}: {{}}\n"), key) is not None
    loaded(tmp_path, f"{key}: {{offsets: {{asini: 0.001}}}}\n")
    config = load_config(tmp_path / "c.yaml", {key: None})
    assert (getattr(config, key), warned(config)) == (None, [])


def test_segments_of_another_detector_or_time_are_warned_of(tmp_path):
    (tmp_path / "o2_L1.txt").write_text("1164556817 1187733618")
    data = simulated(segments={"H1": str(tmp_path / "o2_L1.txt")})
    outside, other = warned(small_search(**data))
    assert "data.segments.H1: none lies in the span" in outside
    assert "by its name is of L1" in other


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("{t} {real} {imag}", None),
        ("{t}\t{real}\t{imag}\t{sigma}", None),
        ("{t}\t\t{imag}\t{sigma}", "third"),
        ("{t} {sigma} {real} {imag}", "second"),
    ],
)
def test_a_heterodyned_deviation_is_not_taken_for_a_part_in_silence(tmp_path, row, column):
    parts = np.random.default_rng(1).normal(0, 1e-24, (100, 2))
    rows = (
        row.format(t=O3_START + 30 + 60 * n, real=real, imag=imag, sigma=1e-24)
        for n, (real, imag) in enumerate(parts)
    )
    (tmp_path / "H1.txt").write_text("\n".join(rows))
    (tmp_path / "a.par").write_text("RAJ 01:00:00\nDECJ 10:00:00\nF0 100\nUNITS TDB\n")
    search = {
        "detectors": "H1",
        "span": {"start": O3_START, "end": O3_START + 259_200},
        "bands": {"only": 199.998, "width": 0.004},
        "source": {"par": tmp_path / "a.par"},
        "data": {"format": "heterodyned", "files": {"H1": tmp_path / "H1.txt"}},
    }
    if column:
        [found] = warned(search)
        assert f"data.files.H1: the {column} column is never negative" in found
    else:
        assert warned(search) == []
        values = Plan(parse_config(search)).heterodyned("H1").values
        np.testing.assert_array_equal(values, parts @ [1, 1j])


def test_a_message_is_printed_in_a_locale_that_lacks_its_letters(tmp_path, monkeypatch):
    loaded(tmp_path, "data: {format: simulated, asd: 1e-47}")
    printed = io.BytesIO()
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(printed, "latin-1", write_through=True))
    assert main(["check", "--configfile", str(tmp_path / "c.yaml")]) == 1
    assert rb"looks like a PSD; give its square root, in 1/\u221aHz" in printed.getvalue()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (orbit(tp=2456722.1), "templates.nominal.tp: 2456722.1 looks like a Julian date"),
        (orbit(tp=None, tasc=-300), "tasc: -300 looks like an offset"),
        (orbit(tp=1.078e12), "not between the years 1900 and 2100"),
        (
            {"injections": {"frequency": 229.5, "h0": 0, "orbit": NOMINAL | {"tp": 2456722}}},
            r"injections\[0\].orbit.tp: .*Julian date",
        ),
        (simulated(asd=2.5e-47), "data.asd.H1: 2.5e-47 looks like a PSD"),
        (simulated(asd={"L1": "-1e-23"}), "data.asd.L1: must be a positive number or a file"),
        (simulated(asd={"L1": 1e-23, "l1": 2e-23}), "data.asd: L1 is given twice"),
        ({"data": {"files": "*.hdf5"}}, "data.files: give one per detector"),
        ({"bands": {"start": 70, "end": 71, "width": 0.333333}}, "set bands.end to 70.999999,"),
        ({"upper_limits": {"injections": "1.2345e3"}}, "must be a valid integer, not '1.2345e3'"),
        ({"upper_limits": {"injections": "10³"}}, "must be a valid integer"),
    ],
)
def test_what_no_one_could_mean_is_refused(sections, message):
    with pytest.raises(InputError, match=message):
        warned(small_search(**sections))


@pytest.mark.parametrize("dash", "−–—‑")
def test_a_typographic_dash_is_a_minus_sign_except_in_a_name(tmp_path, dash):
    text = """source: {name: Sco X-1, ra: 1, dec: -0:30:00, spindown: [-1e-12]}
span: {start: 2019-04-01 15:00:00, end: 2019-04-09}
data: {format: simulated, asd: {H1: 4e-24}}
injections: [{frequency: 229.5, h0: 1e-25, cosi: -0.5}]
""".replace("-", dash)
    config = loaded(tmp_path, text)
    assert config.source.name == f"Sco X{dash}1"
    assert (config.source.dec, config.source.spindown) == (-math.radians(0.5), (-1e-12,))
    assert (config.span.start, config.data.asd) == (O3_START, {"H1": 4e-24})
    assert (config.injections[0].h0, config.injections[0].cosi) == (1e-25, -0.5)


def test_a_whole_number_may_have_an_exponent(tmp_path):
    config = loaded(
        tmp_path,
        """upper_limits: {injections: 4.6e3, seed: 12345678901234567891e1}
followup: {max_tests: 1E+2}
cluster: {memory: {extract: 8e3}}
data: {download: {sample_rate: 16384, attempts: 1e1}}
""",
    )
    limits, download = config.upper_limits, config.data.download
    assert (limits.injections, limits.seed) == (4600, 123456789012345678910)
    assert (config.followup.max_tests, config.cluster.memory) == (100, {"extract": 8000})
    assert (download.sample_rate, download.attempts) == (16384, 10)


@pytest.mark.parametrize("home", ["~", "$HOME", "file://{}", "file://localhost{}"])
def test_every_path_may_start_at_the_home_folder(tmp_path, monkeypatch, home):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "asd.txt").write_text("10 1e-22\n1000 1e-24\n")
    (tmp_path / "good.txt").write_text(f"{O3_START} {O3_START + 10_000}")
    (tmp_path / "lines.txt").write_text("229.05")
    home = home.format(tmp_path)
    data = {"asd": f"{home}/asd.txt", "segments": f"{home}/g*.txt", "lines": f"{home}/lines.txt"}
    search = small_search(results=f"{home}/out", **simulated(**data))
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(search))
    plan = Plan(load_config(f"{home}/c.yaml"))
    assert warned(plan.config) == []
    assert plan.paths.results == f"{tmp_path}/out"
    for detector in ("H1", "L1"):
        assert plan.config.data.asd[detector] == f"{tmp_path}/asd.txt"
        assert plan.segments(detector).tolist() == [[O3_START, O3_START + 10_000]]
        assert plan.lines(detector, plan.band_at(229.05)).tolist() == [[229.05, 229.05]]
    config = parse_config(small_search(source={"par": f"{home}/a.par"}, cluster={"scratch": "~/s"}))
    assert (config.source.par, config.cluster.scratch) == (f"{tmp_path}/a.par", f"{tmp_path}/s")


def test_results_in_a_folder_named_tilde_are_pointed_out(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~/out").mkdir(parents=True)
    [found] = warned(small_search(results="~/out", source=SCO_X1))
    assert f"wrote to {tmp_path}/~/out, move that to {tmp_path}/home/out" in found


def test_zeros_in_a_noise_curve_are_frequencies_that_it_does_not_cover(tmp_path):
    path = tmp_path / "asd.txt"
    path.write_text("0 0\n9 0\n10 1e-21\n250 4e-23\n300 0\n350 1e-23\n900 1e-23\n2048 0\n")
    found = asd_at(noise_curve("H1", str(path)), np.array([100.0, 500.0]))
    np.testing.assert_allclose(found, [1e-22, 1e-23])
    assert warned(small_search(**simulated(asd=str(path)))) == []
    for edge in (9, 299, 1000):
        with pytest.raises(InputError, match="covers 10 to 250 Hz and 350 to 900 Hz"):
            warned(small_search(bands={"only": edge}, **simulated(asd=str(path))))
