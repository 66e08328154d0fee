"""fivevec as a module of a user's own workflow, and as the thin folder of `fivevec init --thin`."""

import re

import pytest
import yaml

from fivevec.cli import main
from tests.cluster.searches import Copy, budget_jobs
from tests.support.workflow import NOMINAL, small_search

MODULE = """\
import fivevec
{head}
module cw:
    snakefile: fivevec.SNAKEFILE
    config: {config}
{use}
"""

OWN_RULE = """\
use rule * from cw as cw_*
use rule veto from cw as cw_veto with:
    priority: 9
rule all:
    default_target: True
    input: "results/summary/signals.csv"
    output: "signals.txt"
    shell: "grep -c ,signal, {input} > {output}"
onsuccess:
    print("the user's hook")
"""

SEARCH = small_search(
    detectors=["H1"],
    bands={"only": [229], "width": 0.02},
    search={"keep_extracted": False},
    injections=[{"frequency": 229.01, "h0": 2e-24, "orbit": NOMINAL}],
)


def workflow(folder, head="", config="config", use="use rule * from cw", text=None):
    (folder / "search.yaml").write_text(text or yaml.safe_dump(SEARCH))
    (folder / "Snakefile").write_text(MODULE.format(head=head, config=config, use=use))
    return Copy(folder)


@pytest.mark.long
def test_renamed_rules_search_and_a_rule_of_the_users_reads_the_signals(tmp_path):
    copy = workflow(tmp_path, 'configfile: "search.yaml"', use=OWN_RULE)
    output = copy.run("snakemake", "--cores", "1", "--scheduler", "greedy")
    assert (tmp_path / "signals.txt").read_text() == "1\n"
    assert output.count("the user's hook") == 1
    assert not list(tmp_path.glob("results/bands/*/extract-*.h5"))
    assert "Bands: 1 done" in copy.run("fivevec", "status", "--configfile", "search.yaml")
    assert "Nothing to be done" in copy.run("snakemake", "--cores", "1")


@pytest.mark.long
def test_a_module_reads_its_files_as_they_are_meant_and_takes_changes_made_in_python(tmp_path):
    # To Snakemake's YAML 1.1, 0100 is 64.
    text = yaml.safe_dump(SEARCH | {"injections": [], "mine": 1}).replace("- 229", "- 0100")
    head = 'configfile: "search.yaml"\ndel config["mine"]\nconfig["results"] = "elsewhere"'
    output = workflow(tmp_path, head, text=text).run("snakemake", "-n")
    assert "elsewhere/bands/0100/veto-nominal.h5" in output
    assert budget_jobs(output)["extract"] == 1


@pytest.mark.long
def test_a_module_takes_a_section_of_the_users_configuration(tmp_path):
    text = yaml.safe_dump({"cw": SEARCH, "mine": 1})
    copy = workflow(tmp_path, config='config["cw"]', text=text)
    assert "results/bands/0229/" in copy.run("snakemake", "-n", "--configfile", "search.yaml")


@pytest.mark.long
@pytest.mark.parametrize(
    ("use", "cause"),
    [
        ('    prefix: "sub"\nuse rule * from cw', "set `results` instead"),
        (
            "use rule * from cw\nmodule other:\n    snakefile: fivevec.SNAKEFILE\n"
            '    config: config | {"results": "other"}\nuse rule * from other as other_*',
            "only one search",
        ),
    ],
)
def test_what_a_module_cannot_do_is_refused(tmp_path, use, cause):
    copy = workflow(tmp_path, 'configfile: "search.yaml"', use=use)
    assert cause in copy.run("snakemake", "-n", ok=False)


@pytest.mark.long
def test_a_change_in_python_leaves_the_rest_of_its_section_as_it_was_meant(tmp_path):
    text = yaml.safe_dump(SEARCH | {"injections": []}).replace("- 229", "- 0100")
    head = 'configfile: "search.yaml"\nconfig["bands"]["width"] = 0.04'
    assert "bands/0100/veto" in workflow(tmp_path, head, text=text).run("snakemake", "-n")


@pytest.mark.long
def test_a_users_rule_may_have_a_stages_name_and_a_users_hook_may_call_ours(tmp_path):
    use = """\
use rule * from cw as cw_*
rule extract:
    output: "mine.txt"
    shell: "touch {output}"
onstart:
    cw.onstart()
"""
    copy = workflow(tmp_path, 'configfile: "search.yaml"', use=use)
    copy.run("snakemake", "mine.txt", "--cores", "1", "--scheduler", "greedy")
    assert (tmp_path / "mine.txt").exists()


@pytest.mark.long
def test_a_users_rule_gets_the_profiles_resources_and_ours_the_cost_models(tmp_path):
    use = 'use rule * from cw\nrule mine:\n    output: "mine.txt"\n    shell: "touch {output}"'
    copy = workflow(tmp_path, 'configfile: "search.yaml"', use=use)
    targets = "mine.txt", "results/timing/H1.h5"
    output = copy.run("snakemake", *targets, "-n", "--default-resources", "runtime=600")
    limits = dict(re.findall(r"rule (\w+):.*?runtime=(\d+)", output, re.S))
    assert limits == {"mine": "600", "timing": "11"}


def test_a_thin_folder_holds_what_a_user_edits_and_plans_for_slurm(tmp_path):
    assert main(["init", "--thin", str(tmp_path)]) == 0
    laid_out = {"Snakefile", "config", "profiles", "slurm", "htcondor", "grid"}
    with (tmp_path / "Snakefile").open("a") as snakefile:
        snakefile.write("# mine\n")
    for again in ([], ["--update"]):
        assert main(["init", *again, str(tmp_path)]) == 0
        assert {path.name for path in tmp_path.iterdir()} == laid_out
    assert (tmp_path / "Snakefile").read_text().endswith("# mine\n")
    (tmp_path / "config/config.yaml").write_text(yaml.safe_dump(SEARCH), encoding="utf-16")
    output = Copy(tmp_path).run("snakemake", "-n", "--profile", "slurm")
    assert budget_jobs(output)["report"] == 1 and "cluster jobs at a time" in output
