"""`fivevec init`."""

import shlex
import tomllib

from fivevec.cli import main
from fivevec.commands.init import PARTS
from tests.support.workflow import ROOT


def test_a_working_copy_has_the_workflow_and_the_profiles_by_name(tmp_path, capsys):
    folder = tmp_path / "my search; $HOME"
    assert main(["init", str(folder)]) == 0
    for name in ("Snakefile", "rules/search.smk", "scripts/veto.py", "slurm/config.yaml"):
        assert (folder / name).read_bytes() == (ROOT / name).read_bytes()
    (advice,) = (line for line in capsys.readouterr().out.splitlines() if " cd " in line)
    assert shlex.split(advice) == ["cd", str(folder)]


def test_nothing_is_overwritten_and_what_is_missing_is_restored(tmp_path, capsys):
    main(["init", str(tmp_path)])
    (tmp_path / "config/demo.yaml").write_text("mine")
    (tmp_path / "rules/search.smk").unlink()
    (tmp_path / "Snakefile").unlink()
    (tmp_path / "Snakefile").symlink_to("elsewhere")
    capsys.readouterr()
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "config/demo.yaml").read_text() == "mine"
    assert (tmp_path / "Snakefile").is_symlink() and not (tmp_path / "elsewhere").exists()
    assert (tmp_path / "rules/search.smk").exists()
    said = capsys.readouterr().out
    assert "Wrote 1 of" in said and str(tmp_path / "config/demo.yaml") in said


def test_a_file_in_the_way_is_named_before_anything_is_written(tmp_path, capsys):
    (tmp_path / "scripts").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert f"{tmp_path / 'scripts'} is in the way" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["scripts"]


def test_the_wheel_is_told_to_hold_every_part():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {part: f"fivevec/layout/{part}" for part in PARTS}
