"""`fivevec init`."""

import shlex
import tomllib

import pytest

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


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_an_update_replaces_the_workflow_and_loses_nothing_of_the_users(tmp_path, capsys):
    main(["init", str(tmp_path)])
    fresh = contents(tmp_path)
    replaced = dict.fromkeys(("Snakefile", "rules/bank.smk", "envs/fivevec.yaml"), b"fivevec, mine")
    kept = dict.fromkeys(("config/demo.yaml", "profiles/slurm/config.yaml", "rules/my.smk"), b"my")
    for name, text in (replaced | kept).items():
        (tmp_path / name).write_bytes(text)
    for name in ("profiles/igwn/config.yaml", "scripts/veto.py"):
        (tmp_path / name).unlink()
    capsys.readouterr()
    assert main(["init", str(tmp_path)]) == 0
    assert "With --update" in capsys.readouterr().out
    (tmp_path / "profiles/igwn/config.yaml").unlink()

    assert main(["init", "--update", str(tmp_path)]) == 0
    updated = fresh | kept | {f"replaced-1/{name}": text for name, text in replaced.items()}
    assert contents(tmp_path) == updated
    said = capsys.readouterr().out
    assert str(tmp_path / "replaced-1") in said and "rules/my.smk" in said

    assert main(["init", "--update", str(tmp_path)]) == 0
    assert contents(tmp_path) == updated
    (tmp_path / "Snakefile").write_bytes(b"fivevec, again")
    assert main(["init", "--update", str(tmp_path)]) == 0
    assert contents(tmp_path) == updated | {"replaced-2/Snakefile": b"fivevec, again"}


def test_an_update_leaves_what_a_link_points_to(tmp_path):
    folder, shared = tmp_path / "search", tmp_path / "shared.py"
    main(["init", str(folder)])
    shared.write_text("ours")
    (folder / "scripts/veto.py").unlink()
    (folder / "scripts/veto.py").symlink_to("../../shared.py")
    assert main(["init", "--update", str(folder)]) == 0
    assert shared.read_text() == (folder / "replaced-1/scripts/veto.py").read_text() == "ours"
    assert (folder / "scripts/veto.py").read_text() == (ROOT / "scripts/veto.py").read_text()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "has no Snakefile of fivevec"),
        ({"Snakefile": b"rule another_project:"}, "has no Snakefile of fivevec"),
        ({"Snakefile": b"fivevec", "scripts/veto.py/mine": b""}, "veto.py is in the way"),
    ],
)
def test_an_update_of_the_wrong_folder_writes_nothing(tmp_path, capsys, files, cause):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text)
    assert main(["init", "--update", str(tmp_path)]) == 1
    assert cause in capsys.readouterr().err
    assert contents(tmp_path) == files


def test_the_wheel_is_told_to_hold_every_part():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included == {part: f"fivevec/layout/{part}" for part in PARTS}
