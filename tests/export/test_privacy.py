"""No byte of a release gives away a user's paths, login or hosts."""

import hashlib
import os
import re
import typing
import zlib
from contextlib import chdir, suppress

import numpy as np
import pandas as pd
import pytest
import yaml
from astropy.table import Table
from pydantic import BaseModel

from fivevec import hdf5, steps
from fivevec.config.loader import load_config, parse_config
from fivevec.config.schema import Config
from fivevec.export.inputs import described, input_table, public_config, public_name
from fivevec.export.privacy import Redactor, public_skipped
from fivevec.plan import Plan
from tests.data.writers import T0, write_gwosc
from tests.export.support import export, finish, plan_of
from tests.support.stages import run_everything
from tests.support.workflow import small_search

#: Every private word of these tests holds this.
MARK = "zq7"

PAR = "RAJ 16:19:55.067\nDECJ -15:38:25.02\nF0 10.025\nPEPOCH 58574\nUNITS TDB\n"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A marked home, working folder, login and machine, with a side file of every kind."""
    home = tmp_path / "home zq7a"
    for name, text in {
        "my zq7b files/star-zq7c.par": PAR,
        "my zq7b files/seg é-zq7d.txt": f"{T0} {T0 + 400_000}\n",
        "work-zq7e/lists-zq7f/lines.zq7g": "20.07 0 0 1 1 0.001 0.001\n",
        "work-zq7e/asd-zq7h.txt": "10 1e-22\n100 1e-23\n",
    }.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(f"# by zq7user\n{text}")
    for name, value in {
        "HOME": home,
        "LOGNAME": "zq7user",
        "ZQ7VAR": home / "my zq7b files",
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr("socket.gethostname", lambda: "zq7host.zq7.example")
    monkeypatch.chdir(home / "work-zq7e")
    return home


def marked_search(**data):
    lists = {
        "segments": "$ZQ7VAR/seg*zq7d.txt",
        "lines": {"H1": "./lists-zq7f/*", "V1": "zq7/none"},
    }
    return {
        "results": "../out zq7i/run",
        "detectors": ["H1"],
        "span": {"start": T0, "end": T0 + 2.1 * 86400},
        "bands": {"only": [20], "width": 0.1},
        "source": {"par": "~/my zq7b files/star-zq7c.par"},
        "data": lists | {"download": {"host": "https://zq7name:zq7key@mirror.zq7.example"}} | data,
        "cluster": {"scratch": "/scratch/zq7user"},
    }


def assert_unmarked(release):
    """Search the name and the bytes of every file, and what is compressed in the PDF files."""
    files = [path for path in release.rglob("*") if path.is_file()]
    assert len(files) > 20
    for path in files:
        parts = [os.fsencode(path.relative_to(release)), content := path.read_bytes()]
        if path.suffix == ".pdf":
            for stream in re.findall(rb"stream\n(.*?)\nendstream", content, re.S):
                with suppress(zlib.error):
                    parts.append(zlib.decompress(stream))
        if path.suffix in (".pdf", ".png", ".html"):
            # Three letters turn up by chance among the bytes of an image.
            pattern = rb"zq7(?:user|host|name|key|var|[a-z]\b)|zq7\.example"
            parts[1] = re.sub(
                rb'base64,[^"]*|IDAT.*IEND|stream\n.*?\nendstream', b"", content, flags=re.S
            )
        else:
            pattern = MARK.encode()
        for part in parts:
            assert not re.search(pattern, part, re.I), path.name
            assert b"pytest" not in part and os.fsencode(hdf5.__file__[:-8]) not in part, path.name


def text_keys(model, prefix=""):
    """Yield every key of a section of the configuration whose value can be any text."""
    for name, field in model.model_fields.items():
        kinds = [field.annotation]
        for kind in kinds:
            arguments = typing.get_args(kind)
            kinds += arguments[1:] if typing.get_origin(kind) is dict else arguments
            if kind is str:
                yield prefix + name
            elif isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from text_keys(kind, f"{prefix}{name}.")


def test_every_key_that_takes_text_is_known_to_be_a_path_or_none():
    paths = "results source.par data.files data.segments data.lines data.asd data.download.host"
    names = "detectors source.name data.channels data.quality search.templates injections.orbit"
    names += " upper_limits.template bank.centre semicoherent.centre"
    names += " injections.target"
    known = {*paths.split(), "cluster.scratch", "targets", "data.store", *names.split()}
    assert set(text_keys(Config)) == known, "teach export/inputs.py a new key that holds a path"


@pytest.mark.parametrize(
    "text",
    [
        "cannot open /data/zq7user/run 1.gwf: no such file",
        "Unable to open file (name = '/mnt/zq7 disk/zq7 x.h5', errno = 2)",
        "see ~zq7user/notes and ~/zq7x, ../zq7y or $ZQ7HOME/zq7z.",
        "https://mirror.zq7.example/a/b.hdf5 gives HTTP 404",
        "HTTPSConnectionPool(host='proxy.zq7.org', port=443)",
        "mirror.zq7.example asked zq7name for zq7key on zq7host, as ZQ7USER",
        r"C:\Users\zq7x\lines.txt and zq7dir/zq7file.sft",
        "{home}/my zq7b files/zq7new is not in ../out zq7i/run/zq7j",
        "listed in seg é-zq7d.txt and lines.zq7g",
    ],
)
def test_paths_addresses_and_names_are_taken_out_of_text(home, text):
    redactor = Redactor(Plan(parse_config(marked_search(format="simulated"))))
    assert MARK not in redactor.text(text.format(home=home), names=True).lower()


def test_units_fractions_and_words_are_left_in_text(home, monkeypatch):
    monkeypatch.setenv("LOGNAME", "root")
    text = "the root of 3.9e-7 erg/cm²/s, 4e-24/√Hz, 1/period, (n + 1)/(m + 1), a / b and H1/L1"
    assert Redactor(Plan(parse_config(small_search()))).text(text) == text


def test_a_download_keeps_what_bears_on_the_result_and_loses_its_host(home):
    config = marked_search(format="gwosc")
    config["data"]["download"] |= {"sample_rate": 16384, "skip_missing": True}
    plan = Plan(parse_config(config))
    values = described(public_config(plan, input_table(plan)))
    assert MARK not in yaml.safe_dump(values).lower()
    assert values["data"]["download"] == {"sample_rate": 16384, "skip_missing": True}
    cause = "https://mirror.zq7.example/archive/H-H1_GWOSC-1-4096.hdf5 is gone (HTTP 404)"
    row = {"detector": "H1", "file": "GPS 1 to 4097, 5000 to 6000", "cause": cause}
    public = public_skipped(plan, pd.DataFrame([row]))
    assert public.to_dict("records") == [row | {"cause": "[removed] is gone (HTTP 404)"}]


def test_a_star_keeps_the_name_in_its_par_file_but_not_that_of_the_file(home):
    config = marked_search(format="simulated")
    assert public_name(Plan(parse_config(config))) == "the source"
    (home / "J1619-1538.par").write_text(f"PSRJ J1619-1538\n{PAR}")
    config["source"]["par"] = "~/J1619-1538.par"
    assert "J1619-1538" in public_name(Plan(parse_config(config)))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:data.* is not used")
def test_a_release_of_simulated_data_with_marked_side_files(home, capsys):
    config, folder = marked_search(format="simulated", asd="asd-zq7h.txt"), home / "work-zq7e"
    run_everything(config, folder)
    finish(plan := plan_of(config, folder))
    with open(plan.paths.table("mine"), "w") as file:  # noqa: PTH123
        file.write(f"who,where,snr\nzq7user on zq7host,{home}/plots/a.png,3.5\n")
    assert export(folder, "~/public zq7k") == 0
    assert "paths and names in who, where are exported as [removed]" in capsys.readouterr().err
    assert_unmarked(release := home / "public zq7k")
    assert list(Table.read(release / "mine.ecsv")[0]) == [
        "[removed] on [removed]",
        "[removed]",
        3.5,
    ]

    text = " ".join((release / "methods.txt").read_text("utf-8").split())
    for words in "No review was run", "no outlier", "No upper limits", "an isolated star":
        assert words in text
    assert len(Table.read(release / "injections.ecsv")) == 0
    assert not (release / "mrt/signals.mrt").exists()

    # With the files put back by their digests, it is the same search.
    files = [path for path in home.rglob("*zq7*") if path.is_file()]
    digests = {hashlib.sha256(path.read_bytes()).hexdigest(): path for path in files}
    inputs = Table.read(release / "inputs/files.ecsv")
    assert list(inputs["key"]) == ["source.par", "data.segments", "data.lines", "data.asd"]
    for row in inputs:
        assert (release / row["name"]).write_bytes(digests[row["sha256"]].read_bytes()) == row[
            "size"
        ]
    with chdir(release):
        again = Plan(load_config("config.yaml"))
        noise = steps.load_band(again, 20.05).series("H1").samples
    np.testing.assert_array_equal(noise, steps.load_band(plan, 20.05).series("H1").samples)


@pytest.mark.validate
def test_a_release_of_marked_strain_files_after_a_real_run(home, run_workflow, tmp_path):
    random = np.random.default_rng(1)
    for start in T0 + 8 * 4096 * np.arange(6):
        noise = random.normal(0, 1e-22, 64 * 4096)
        last = write_gwosc(home / "strain zq7m", int(start), 64, noise, label="zq7n")
    last.write_bytes(last.read_bytes()[:5000])
    (home / "strain zq7m/broken-zq7o.hdf5").write_text("no data")
    config = marked_search(files={"H1": "~/strain zq7m/**/*.hdf5"}, skip_unreadable=True)
    config["results"] = "out zq7i/run"
    config["source"]["par"] = str(home / "my zq7b files/star-zq7c.par")
    config["data"] |= {"files": {"H1": f"{home}/strain zq7m/**/*.hdf5"}, "lines": {}}
    config["data"]["segments"] = f"{home}/my zq7b files/seg*"
    results = run_workflow(config).results
    assert MARK in (results / "report.html").read_text("utf-8")
    assert export(tmp_path) == 0
    assert_unmarked(release := tmp_path / "release")
    assert set(Table.read(release / "skipped.ecsv")["file"]) == {
        f"a file of GPS {start} to {start + 4096}",
        "a file of unknown times",
    }
    inputs = Table.read(release / "inputs/files.ecsv").to_pandas()
    assert inputs.query("key == 'data.files'")["size"].tolist()[-1] == 5000
    assert inputs.query("key == 'store'")["digest"].notna().all()
    assert "simulated" not in (release / "methods.txt").read_text("utf-8")
