"""What reaches HTCondor of a rule's resources, and the end of retries that cannot help."""

from types import SimpleNamespace

import pytest
from snakemake.resources import Resources
from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry

from fivevec.workflow.engine import requests
from fivevec.workflow.engine.executor import choose_executor
from tests.workflow.test_engine import snakemake


def values(rule):
    """Return a rule's resources at the second attempt at one of its jobs."""
    return {name: one.evaluate({}, attempt=2).value for name, one in rule.resources.items()}


@pytest.mark.parametrize(
    ("name", "own", "given", "memory", "disk"),
    [
        ("veto", {}, {}, 1400, 200),
        ("veto", {}, {"mem_mb": 5000}, 5000, 200),
        ("veto", {}, {"mem": "3GB", "disk_mb": 77}, 3000, 77),
        ("veto", {}, {"mem_mb": lambda wildcards, attempt: 11 * attempt}, 22, 200),
        ("veto", {}, {"mem_mb": 5000, "htcondor_request_mem_mb": 33}, 33, 200),
        ("veto", {"htcondor_request_mem_mb": 33}, {}, 33, 200),
        ("veto", {"htcondor_request_mem_mb": 33}, {"mem_mb": 5000}, 5000, 200),
        ("users_rule", {}, {"mem_mb": 5000}, 5000, 0),
    ],
)
def test_memory_and_disk_that_the_user_sets_reach_htcondor(
    monkeypatch, name, own, given, memory, disk
):
    monkeypatch.setattr(
        requests, "_REQUESTS", {"mem_mb": lambda *_: 700, "disk_mb": lambda *_: 100}
    )
    resources = Resources.from_mapping({"disk_mb": 50_000})  # Snakemake's default.
    for mapping in (own, given):
        resources.update(Resources.from_mapping(mapping))
    ruleinfo = SimpleNamespace(resources=((), own))
    rule = SimpleNamespace(name=name, norun=False, resources=resources, ruleinfo=ruleinfo)
    workflow = SimpleNamespace(
        rules=[rule],
        nodes=2,
        executor_plugin=SimpleNamespace(name="fivevec-htcondor"),
        resource_settings=SimpleNamespace(overwrite_resources={name: given}),
        group_settings=SimpleNamespace(group_components={}),
    )
    requests.attach_requests(
        workflow, SimpleNamespace(stage_name=str, named_orbits=[], stars={}), True
    )
    found = values(rule)
    assert (found["htcondor_request_mem_mb"], found["htcondor_request_disk_mb"]) == (memory, disk)


def fall_back(**resources):
    """Return the attributes of a job with these resources, once it needs Snakemake's plugin."""
    rule = SimpleNamespace(resources=Resources.from_mapping(resources | {"job_wrapper": "a.sh"}))
    plugin = ExecutorPluginRegistry().get_plugin("fivevec-htcondor")
    options = {"executor_plugin": plugin, "executor_settings": plugin.settings_cls()}
    choose_executor(SimpleNamespace(rules=[rule]), options)
    assert options["executor_plugin"].name == "htcondor"
    found = values(rule)
    return [found.get(f"classad_{n}") for n in ("AcctGroup", "AcctGroupUser", "AccountingGroup")]


def test_snakemakes_plugin_for_htcondor_gets_the_accounting(monkeypatch):
    monkeypatch.setenv("LOGNAME", "me")
    assert fall_back() == [None, None, None]
    assert fall_back(accounting_group="cw") == ["cw", "me", "cw.me"]
    both = {"accounting_group": lambda wildcards: "cw", "accounting_group_user": "a.b"}
    assert fall_back(**both) == ["cw", "a.b", "cw.a.b"]


def test_snakemakes_plugin_for_htcondor_is_refused_with_a_named_schedd():
    with pytest.raises(SystemExit, match=r"job_wrapper needs .* cannot submit to htcondor_schedd"):
        fall_back(htcondor_schedd="far")


@pytest.mark.long
def test_a_failure_that_the_executor_calls_final_is_not_retried_and_replaces_the_cause(tmp_path):
    snakefile = """
from dataclasses import replace
from fivevec.workflow.engine.failures import record_failures

rule job:
    output: "never"
    log: "job.log"
    shell: "printf x >> attempts; echo 'day time ERROR earlier' > {log}; false"

onstart:
    (job,) = workflow.dag.needrun_jobs()
    executor = workflow.scheduler.get_executor(job)
    record_failures(executor)
    executor.print_job_error = lambda info, *_, report=executor.print_job_error, **__: report(
        replace(info, aux={"retry": False}), "too large"
    )
"""
    output = snakemake(tmp_path, snakefile, "--retries", "2", ok=False)
    assert "fivevec: failed: too large" in output
    assert (tmp_path / "attempts").read_text() == "x"
    assert (tmp_path / "job.log").read_text().endswith("ERROR too large\n")
