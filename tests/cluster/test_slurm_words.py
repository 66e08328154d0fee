"""Each of Slurm's reasons and refusals, and the commands that fivevec gives it, without a Slurm.

The lists here follow Slurm's own tables of 22.05 to 25.05, by what its manual says of each entry.
"""

import itertools
import os
import re
import subprocess
from types import SimpleNamespace

import pytest

from fivevec.cluster.dispatch import Dispatcher, Task
from fivevec.cluster.queue import Origin, Request, SchedulerError
from fivevec.cluster.record import describe_queue, read_queue
from fivevec.cluster.sizes import explain
from fivevec.cluster.slurm import Slurm
from fivevec.cluster.slurm_words import read_reason, read_refusal


def names(text):
    """Return the words of a text, with each {a,b} spelt out as a shell would."""
    choices = ([part.split(",") for part in re.split("[{}]", word)] for word in text.split())
    return ["".join(parts) for word in choices for parts in itertools.product(*word)]


OTHERS = "Node,Energy,GRES,License,BB,Billing,Unknown"

ORDINARY = [
    *names("""
        None Priority Resources Dependency BeginTime Licenses Reservation Prolog Cleaning SchedDefer
        WaitingForScheduling PartitionDown PartitionInactive NodeDown FrontEndDown ReqNodeNotAvail
        SystemFailure JobLaunchFailure NonZeroExitCode RaisedSignal TimeLimit InactiveLimit
        OutOfMemory BlockMaxError BlockFreeAction BurstBufferResources BurstBufferStageIn
        PowerNotAvail PowerReserved FedJobLock Constraints MaxPoweredUpNodes MpiPortsBusy
    """),
    "ReqNodeNotAvail, UnavailableNodes:node[01-04,07]",
    "ReqNodeNotAvail, Reserved for maintenance",
    "ReqNodeNotAvail, May be reserved for other job",
    "Nodes required for job are DOWN, DRAINED or reserved for jobs in higher priority partitions",
]
IN_USE = names(f"""
    Association{{Job,Resource}}Limit QOS{{Job,Resource}}Limit AccountingPolicy JobArrayTaskLimit
    {{QOS,Assoc}}Grp{{Cpu,CPURunMinutes,Jobs,Mem,Node,SubmitJobs}}Limit
    {{QOS,Assoc}}Grp{{Energy,GRES,License,BB,Billing,Unknown}}
    {{QOS,Assoc}}Grp{{{OTHERS}}}RunMinutes QOSGrpMemoryRunMinutes AssocGrpMemRunMinutes
    QOSMax{{Cpu,Jobs,Node,SubmitJob}}PerUserLimit AssocMax{{Jobs,SubmitJob}}Limit
    QOSMax{{Memory,Energy,GRES,License,BB,Billing,Unknown}}PerUser
    Max{{Cpu,Memory,Jobs,SubmitJobs,{OTHERS}}}PerAccount
    Max{{Cpu,Memory,{OTHERS}}}RunMinsPer{{Account,User}}
""")
USED_UP = names(f"""
    {{QOS,Assoc}}Grp{{CPUMinutes,Wall}}Limit {{QOS,Assoc}}Grp{{{OTHERS}}}Minutes QOSGrpMemoryMinutes
    AssocGrpMemMinutes QOSUsageThreshold AssociationTimeLimit QOSTimeLimit
""")
NEVER = names(f"""
    PartitionTimeLimit PartitionConfig MaxMemPerLimit BadConstraints QOSNotAllowed AccountNotAllowed
    DependencyNeverSatisfied DeadLine ReservationDeleted ReservationInvalid
    {{QOS,Assoc}}Max{{Cpu,CpuMinutes,Node,WallDuration}}PerJobLimit
    {{QOS,Assoc}}Max{{Energy,GRES,License,BB,Billing,Unknown}}PerJob
    {{QOS,Assoc}}Max{{Cpu,Energy,GRES,BB,Billing,Unknown}}PerNode
    {{QOS,Assoc}}Max{{{OTHERS}}}MinutesPerJob
    {{QOSMaxMemory,AssocMaxMem}}{{PerJob,PerNode,MinutesPerJob}}
    QOSMinCpuNotSatisfied QOSMin{{Memory,{OTHERS}}}
""")
BLOCKED = names("""
    JobHeldUser JobHeldAdmin JobHoldMaxRequeue BurstBufferOperation InvalidAccount InvalidQOS
    PartitionNodeLimit
""")


@pytest.mark.parametrize(
    ("reasons", "kind", "advice"),
    [
        (ORDINARY, "turn", ""),
        (IN_USE, "limit", "it starts when other jobs end"),
        (USED_UP, "limit", "Ask the site for more"),
        (NEVER, "never", "slurm_|fivevec-slurm-"),
        (BLOCKED, "blocked", "slurm_|fivevec-slurm-|scontrol release|Ask the site"),
        (["SolarEclipse"], "unknown", "does not know this reason"),
    ],
)
def test_every_pending_reason_has_its_class_and_says_what_would_help(reasons, kind, advice):
    found = {reason: read_reason(reason) for reason in reasons}
    assert {reason: one.kind for reason, one in found.items() if one.kind != kind} == {}
    for reason, one in found.items():
        assert reason.partition(",")[0] in one.words
        assert re.search(advice, one.limit.elsewhere if one.limit else one.advice)


def test_a_changing_list_of_nodes_makes_no_new_reason():
    assert read_reason("ReqNodeNotAvail, UnavailableNodes:a") == read_reason("ReqNodeNotAvail")


POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
NODES = "Requested node configuration is not available"

# A line break stands between the two lines that sbatch prints for some refusals.
REFUSALS = {
    ("busy", ""): [
        *(f"{limit}\n{POLICY}" for limit in IN_USE if re.search("Submit|MaxJobs|GrpJobs", limit)),
        *(f"Unable to contact slurm controller ({a} failure)" for a in ("connect", "send")),
        "Socket timed out on send/recv operation",
        "Zero Bytes were transmitted or received",
        "Communication connection failure",
        "Message send failure",
        "Resource temporarily unavailable",
        "Unable to create job record, try again",
        "MaxJobCount limit reached",
        "Rate limit exceeded, please retry later",
        "Slurm backup controller in standby mode",
        "Controller is in standby mode, try a different controller",
        "System submissions disabled",
        "Required partition not available (inactive or drain)",
        "Partition in DOWN state",
        "Required node not available (down, drained or reserved)",
        "Requested nodes are busy",
        "Requested reservation not usable now",
        "Job can not start due to maintenance reservation.",
        "Licenses currently unavailable",
        "I/O error writing script/environment to file",
    ],
    ("size", "700 MB of memory. Lower bands.width, or set cluster.memory.scan"): [
        f"Memory specification can not be satisfied\n{NODES}",
        "Memory required by task is not available",
        *(f"{name}\n{POLICY}" for name in names("{QOSMaxMemory,AssocMaxMem}Per{Job,Node}")),
        # At submission, a limit on all of one's jobs is exceeded by this job alone.
        *(
            f"{n}\n{POLICY}"
            for n in names("QOSMaxMemoryPerUser MaxMemoryPerAccount QOSGrpMemLimit")
        ),
    ],
    ("size", "90 minutes. Lower the search's job_minutes"): [
        "Requested time limit is invalid (missing or exceeds some limit)",
        "Invalid time-min specification (exceeds job's time or other limits)",
        *(f"{n}\n{POLICY}" for n in names("{QOS,Assoc}Max{WallDuration,CpuMinutes}PerJobLimit")),
        f"AssocGrpCPUMinutesLimit\n{POLICY}",
    ],
    ("size", "1 core. Lower cores"): [
        "More processors requested than permitted",
        "Requested more tasks than available processors",
        "CPU count specification invalid",
        f"CPU count per node can not be satisfied\n{NODES}",
        *(f"{n}\n{POLICY}" for n in names("QOSMaxCpuPer{Job,User}Limit AssocMaxCpuPerNode")),
    ],
    ("size", "700 MB of memory, 90 minutes, 1 core.*slurm_partition"): [
        NODES,
        "Requested partition configuration not available now",
        "Node count specification invalid",
        "Task count specification invalid",
        "Burst Buffer resource limit exceeded",
        f"QOSMaxBillingPerJob\n{POLICY}",
    ],
    ("size", "--tmp"): [f"Temporary disk specification can not be satisfied\n{NODES}"],
    ("size", "only larger jobs"): [f"{name}\n{POLICY}" for name in NEVER if "QOSMin" in name],
    ("settings", "slurm_account"): ["Invalid account or account/partition combination specified"],
    ("settings", "slurm_partition"): [
        "invalid partition specified: nowhere\nInvalid partition name specified",
        "No partition specified or system default partition",
        "User's group not permitted to use this partition",
        "Requested nodes not in this partition",
        "Multiple partition job request not supported when a partition is set in the association",
        "Access/permission denied",
    ],
    ("settings", "fivevec-slurm-qos"): ["Invalid qos specification"],
    ("settings", "fivevec-slurm-reservation"): [
        "Access denied to requested reservation",
        "Requested reservation is invalid",
    ],
    ("settings", "constraint"): [
        "Invalid feature specification",
        "Invalid preferred feature specification",
        "Job --batch option is invalid or not a subset of --constraints",
    ],
    ("settings", "slurm_extra"): [
        *(f"Invalid {name} specification" for name in ("license", "wckey", "--mem")),
        "Invalid generic resource (gres) specification",
        "Invalid node name specified",
        "Invalid mcs_label specified",
        "Invalid --nice value",
        "Job dependency problem",
        "Burst Buffer permission denied",
        "Burst Buffer request invalid",
        "unrecognized option '--pony'",
    ],
    ("settings", "SLURM_CLUSTERS"): ["No cluster 'far' known by database."],
    ("settings", "Ask the site"): ["Invalid user id", "Invalid group id"],
    ("settings", "login hosts"): [
        "Incompatible versions of client and server code",
        "Could not establish a configuration source",
    ],
    ("unknown", "SLURM_CLUSTERS"): [
        "Problem talking to database\n'far' can't be reached now, or it is an invalid entry for "
        "--cluster.  Use 'sacctmgr list clusters' to see available clusters."
    ],
    ("unknown", ""): [
        POLICY,
        "Requested account has breached requested QOS usage threshold",
        "Unexpected message received",
        "Unspecified error",
        "Protocol authentication error",
        "Slurm internal error, contact system administrator",
    ],
}

ORIGINS = {"memory": Origin("cluster.memory.scan"), "time": Origin("runtime", in_parts=True)}


def request(**resources):
    sizes = {"mem_mb": 700, "runtime": 90} | resources
    return Request("scan", "", 1, sizes, ("0229",), origins=ORIGINS)


def printed(refusal):
    *first, last = refusal.split("\n")
    lines = [*first, f"Batch job submission failed: {last}"]
    return "".join(f"sbatch: error: {line}\n" for line in lines)


@pytest.mark.parametrize(("kind", "advice"), REFUSALS)
def test_every_refusal_has_its_class_and_names_what_to_change(kind, advice):
    for words in REFUSALS[kind, advice]:
        error = read_refusal(printed(words))
        assert error.kind == kind, words
        assert re.search(advice, explain(request(), error.limit) if error.limit else error.advice)


@pytest.fixture
def site(monkeypatch):
    """Slurm's commands, which note their `calls` and print the `answers` that a test gives."""
    site = SimpleNamespace(calls=[], refusal="", answers={})
    site.answers["sinfo"] = "main*|4000|8|100\nmain*|9000|4|500\nshort|2000|2|0\nlean|9000|4|0\n"
    site.answers["scontrol"] = (
        "PartitionName=main MaxTime=1-02:30:00 MaxCPUsPerNode=UNLIMITED MaxMemPerNode=UNLIMITED\n"
        "PartitionName=short MaxTime=00:30:00 MaxMemPerNode=1500\n"
        "PartitionName=lean MaxTime=UNLIMITED MaxCPUsPerNode=2 MaxMemPerCPU=300\n"
    )

    def run(command, env, **options):
        site.calls.append((command, env))
        answer = site.answers.get(command[0], "")
        refusal = printed(site.refusal) if site.refusal and command[0] == "sbatch" else ""
        output = answer(command, env) if callable(answer) else answer
        return subprocess.CompletedProcess(command, bool(refusal), output, refusal)

    monkeypatch.setattr("fivevec.cluster.slurm.subprocess", SimpleNamespace(run=run, DEVNULL=None))
    for name in ("SBATCH_PARTITION", "SBATCH_CLUSTERS", "SLURM_CLUSTERS"):
        monkeypatch.delenv(name, raising=False)
    return site


@pytest.mark.parametrize(
    ("resources", "expected"),
    [
        ({"mem_mb": 9001}, "9,001 MB of memory, and the partition main allows at most 9,000"),
        ({"runtime": 1591}, "1,591 minutes, and the partition main allows at most 1,590"),
        ({"slurm_partition": "short"}, "90 minutes, and the partition short allows at most 30"),
        ({"slurm_extra": "--partition=lean"}, "memory, and the partition lean allows at most 600"),
        ({"slurm_partition": "short,lean", "mem_mb": 1600}, "lean or short allows at most 1,500"),
    ],
)
def test_a_refusal_names_the_most_that_the_partition_allows(site, tmp_path, resources, expected):
    site.refusal = NODES
    with pytest.raises(SchedulerError) as raised:
        Slurm("run").submit(request(**resources), [], tmp_path)
    assert expected in explain(request(**resources), raised.value.limit)


def test_a_refusal_for_the_temporary_disk_names_the_largest(site, tmp_path):
    site.refusal = f"Temporary disk specification can not be satisfied\n{NODES}"
    with pytest.raises(SchedulerError, match="--tmp=1G, and the partition main allows at most 500"):
        Slurm("run").submit(request(slurm_extra="--tmp 1G"), [], tmp_path)


@pytest.mark.parametrize(
    ("partitions", "minutes", "kind"),
    [("short", 90, "never"), ("short,main", 90, "limit"), ("short,main", 2000, "never")],
)
def test_a_job_is_given_up_only_if_it_fits_none_of_its_partitions(site, partitions, minutes, kind):
    site.answers["squeue"] = f"7|PENDING|PartitionTimeLimit|{partitions}\n"
    queue = Slurm("run")
    assert queue.obstacle("7", queue.look()["7"], request(runtime=minutes)).kind == kind


@pytest.mark.parametrize(
    ("line", "state", "ran_out"),
    [
        ("OUT_OF_MEMORY|OutOfMemory", "failed", "memory"),
        ("TIMEOUT|TimeLimit", "failed", "time"),
        ("FAILED|NonZeroExitCode", "failed", None),
        ("PENDING|launch failed requeued held", "held", None),
        ("PENDING|job requeued in held state", "held", None),
    ],
)
def test_squeue_tells_what_a_job_ran_out_of(site, line, state, ran_out):
    site.answers["squeue"] = f"7|{line}|main\n"
    seen = Slurm("run").look()["7"]
    assert (seen.state, seen.ran_out) == (state, ran_out)


def test_jobs_of_one_number_on_three_clusters_are_followed_and_cancelled_apart(
    site, tmp_path, monkeypatch
):
    def squeue(command, environment):
        assert "SLURM_CLUSTERS" not in environment
        assert f"--user={owner}" in command
        states = {"--clusters=east": "RUNNING", "--clusters=west": "PENDING"}
        return f"CLUSTER: any\n7|{states.get(command[1], 'REQUEUE_HOLD')}|None|main\n"

    site.answers["squeue"], owner = squeue, os.getuid()
    site.answers["sbatch"] = lambda _, env: f"7;{env.get('SLURM_CLUSTERS', '')}".rstrip(";")
    dispatcher = Dispatcher(Slurm("run"), tmp_path, pytest.fail)
    for cluster in ("", "east", "west"):
        monkeypatch.setenv("SLURM_CLUSTERS", cluster)
        dispatcher.tasks.append(Task(Request("job", "", bands=(cluster,))))
        dispatcher.step()
    assert [task.id for task in dispatcher.tasks] == ["7", "7;east", "7;west"]

    # A colleague's `fivevec status` asks the same clusters about the same user's jobs.
    (tmp_path / "queue.json").write_text(describe_queue(dispatcher))
    with monkeypatch.context() as colleague:
        colleague.setattr(os, "getuid", lambda: owner + 1)
        states = read_queue(tmp_path / "queue.json", live=False)
    assert states == [([""], "held"), (["east"], "running"), (["west"], "queued")]

    dispatcher.cancel()
    cancelled = [command[2:] for command, _ in site.calls if command[0] == "scancel"]
    assert cancelled == [["7"], ["--clusters=east", "7"], ["--clusters=west", "7"]]


@pytest.mark.parametrize("extra", ["--job-name=mine", "'--nice=5' '-J mine'"])
def test_a_name_that_would_hide_the_jobs_from_squeue_is_refused(site, tmp_path, extra):
    with pytest.raises(SchedulerError, match="slurm-jobname-prefix"):
        Slurm("run").submit(request(slurm_extra=extra), [], tmp_path)
    assert site.calls == []
