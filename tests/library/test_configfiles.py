"""Several files after `--configfile`, and the numbers that may follow them."""

import os

import pytest
import yaml

from fivevec.cli import main
from tests.support.workflow import small_search


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(small_search()))
    (tmp_path / "b.yaml").write_text("bands: {only: [12, 13]}\ndetectors: [V1]\n")


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("check --configfile a.yaml b.yaml", "V1: simulated"),
        ("status --configfiles a.yaml b.yaml --bands", "0013 waiting"),
        ("status --bands --configfile=a.yaml", "0229 waiting"),
        ("plot --configfile a.yaml b.yaml 12.5", "from 12 up to 12.1 Hz"),
        ("plot --zoom --config a.yaml 12.05", "from 229 up to 229.1 Hz"),
        ("redo --configfile a.yaml 12", "a.yaml has no band whose lower edge is 12 Hz"),
        ("redo --configfile a.yaml", "name the bands to redo"),
    ],
)
def test_later_files_are_merged_over_the_first(command, expected, capsys):
    main(command.split())
    assert expected in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    "words", ["--configfile a.yaml b.yaml 12 13", "12 13 --conf a.yaml b.yaml"]
)
def test_redo_hands_all_files_to_snakemake(words, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(os, "execve", lambda program, command, _: calls.append(command) or 0)
    main(["redo", *words.split()])
    command = " ".join(calls[0])
    assert f"--configfile {tmp_path}/a.yaml {tmp_path}/b.yaml --" in command
    assert command.endswith("results/bands/0012/extract-V1.h5 results/bands/0013/extract-V1.h5")
