"""HTCondor's holds, refusals and machines, and the jobs that fivevec describes, without a pool."""

import importlib

import pytest

from fivevec.cluster.queue import Request
from fivevec.cluster.sizes import explain

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def condor(monkeypatch):
    monkeypatch.setenv("CONDOR_CONFIG", "/dev/null")
    return importlib.import_module("fivevec.cluster.htcondor")


def job_ad(condor, resources, command=("/bin/sh",)):
    import htcondor

    values = condor.description(Request("band", "", 1, resources), list(command))
    (ad,) = htcondor.Submit(values).jobs(clusterid=1)
    return ad


def test_a_submit_description_keeps_a_profiles_attributes_and_quotes_its_command(condor):
    resources = {"classad_AcctGroup": "my.group", "htcondor_request_mem_mb": 700}
    ad = job_ad(condor, resources, ["/bin/sh", "it's", '"$(a)" b'])
    assert (ad["AcctGroup"], ad["RequestMemory"]) == ("my.group", 700)
    assert ad["Arguments"] == "it''''s \"$(a)\"' 'b"


def test_snakemakes_names_of_memory_and_disk_count_unless_htcondors_are_given(condor):
    sizes = {"mem_mb": 900, "disk_mb": 50}
    ad = job_ad(condor, sizes)
    assert (ad["RequestMemory"], ad["RequestDisk"]) == (900, 50 * 1024)
    theirs = {"htcondor_request_mem_mb": 700, "htcondor_request_disk_mb": 0}
    values = condor.description(Request("band", "", 1, sizes | theirs), ["/bin/sh"])
    assert (values["request_memory"], values.get("request_disk")) == ("700MB", None)


@pytest.mark.parametrize(
    ("code", "subcode", "words", "ran_out"),
    [
        (34, 0, "Job has gone over cgroup memory limit of 700 megabytes", "memory"),
        (34, 102, "Error from slot1@disk-03: Job has encountered an out-of-memory event", "memory"),
        (34, 104, "Job has exceeded its request", "disk"),
        (34, 0, "Job has exceeded allocated disk (1.00 GB)", "disk"),
        (46, 0, "The job exceeded allowed job duration of 1+00:00:00", "time"),
        (47, 0, "The job exceeded allowed execute duration of 20:00:00", "time"),
        (47, 0, "", "time"),
        (21, 102, "Error from slot1_3@highmemory: disk usage exceeded request_disk", "disk"),
        (21, 0, "Job failed to complete in 72 hrs", "time"),
        (26, 0, "Job has gone over its memory limit", "memory"),
        (1, 0, "via condor_hold (by user me), to swap a disk", None),
        (12, 122, "Transfer output files failure: /disk2/a.h5: Disk quota exceeded", None),
        (6, 2, "Error from slot1@memory: Failed to execute '/bin/sh'", None),
    ],
)
def test_a_hold_tells_what_the_job_ran_out_of(condor, code, subcode, words, ran_out):
    ad = {"JobStatus": 5, "HoldReason": words, "HoldReasonCode": code, "HoldReasonSubCode": subcode}
    assert ad.keys() <= set(condor._FIELDS)
    seen = condor._state(ad)
    assert (seen.state, seen.ran_out) == ("failed" if ran_out else "held", ran_out)


@pytest.mark.parametrize(
    ("words", "kind", "size"),
    [
        ("RequestMemory exceeds the maximum of 16 GB", "size", "memory"),
        ("Your job requests too much disk", "size", "disk"),
        ("request_cpus must be 1", "size", "cores"),
        ("Number of submitted jobs would exceed MAX_JOBS_PER_OWNER", "busy", None),
        ("Failed to connect to schedd", "busy", None),
        ("Parse error in expression: Requirements = (&&) && Disk >= RequestDisk", "settings", None),
        ("Every job needs an accounting tag", "settings", None),
        ("Computer says no", "unknown", None),
    ],
)
def test_htcondors_refusals_are_told_apart(condor, words, kind, size):
    error = condor.read_refusal(words)
    assert (error.kind, error.limit and error.limit.size) == (kind, size)


def obstacle(condor, machines, memory=700, disk=100, cores=1, wish="true", flocking=False):
    """Return what keeps such a job from these machines, and the advice that goes with it."""
    fits = " && ".join(f"TARGET.{name} >= Request{name}" for name in ("Memory", "Disk", "Cpus"))
    job = condor.classad2.ClassAd(
        f"[RequestMemory = {memory}; RequestDisk = {disk * 1024}; RequestCpus = {cores}; "
        f"Requirements = {wish} && {fits}]"
    )
    full = "Memory = 0; Disk = 0; Cpus = 0; TotalSlotDisk = 512000; TotalSlotCpus = 4"
    ads = [condor.classad2.ClassAd(f"[{full}; Requirements = true; {own}]") for own in machines]
    if not (found := condor.mismatch(job, ads, flocking)):
        return None, ""
    request = Request("band", "", cores, {"mem_mb": memory, "disk_mb": disk})
    return found.kind, explain(request, found.limit) if found.limit else found.advice


OWN, LARGE = "TotalSlotMemory = 2000; EPNFS = true", "TotalSlotMemory = 9000"
GLIDEIN = 'TotalSlotMemory = 2000; GLIDEIN_Site = "far"'


@pytest.mark.parametrize(
    ("machines", "job", "kind", "advice"),
    [
        ([OWN], {}, None, ""),
        ([OWN, LARGE], {"memory": 3000}, None, ""),
        ([OWN], {"memory": 3000}, "never", "3,000 MB of memory, and the largest machine"),
        ([OWN], {"disk": 600}, "never", "allows at most 500"),
        ([OWN], {"cores": 8}, "never", "allows at most 4"),
        ([OWN, LARGE], {"memory": 3000, "wish": "TARGET.EPNFS"}, "never", "at most 2,000"),
        ([], {}, "blocked", ""),
        ([OWN, GLIDEIN], {"memory": 3000}, "blocked", "allows at most 2,000"),
        ([OWN], {"memory": 3000, "flocking": True}, "blocked", "allows at most 2,000"),
        ([OWN], {"memory": 3000, "wish": "TARGET.IS_GLIDEIN"}, "blocked", "IS_GLIDEIN"),
    ],
)
def test_a_job_can_never_start_only_where_no_larger_machine_may_come(
    condor, machines, job, kind, advice
):
    found, text = obstacle(condor, machines, **job)
    assert found == kind
    assert advice in text
