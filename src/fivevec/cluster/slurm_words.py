"""What Slurm's words mean: why it refuses a job, and why it leaves one pending.

The words are those of Slurm 22.05 to 25.05, from its tables of errors (`slurm_errno.c`) and of
reasons (`job_state_reason.c`). The limits of an association or a QOS have hundreds of names, which
are made up of a few parts, so the tables here match those parts. The first row that matches counts.
"""

import re

from fivevec.cluster.queue import (
    PROFILE,
    Limit,
    Obstacle,
    RefusalKind,
    SchedulerError,
    Size,
    WaitKind,
    refusal,
)

_PARTITION, _ACCOUNT = f"Set slurm_partition {PROFILE}", f"Set slurm_account {PROFILE}"
_QOS = "Set fivevec-slurm-qos in the profile"
_RESERVATION = "Set fivevec-slurm-reservation in the profile"
_EXTRA = f"Check slurm_extra {PROFILE}"
_CLUSTER = f"Check SLURM_CLUSTERS, and clusters {PROFILE}"
_TOO_SMALL = f"The QOS takes only larger jobs. {_QOS}, or slurm_partition {PROFILE}"

# The name of a limit of an association or a QOS.
_NAMED_LIMIT = r"\b(QOS|Assoc)(Grp|Max)|\bMax\w+Per(Account|User)\b"

# A row of the kind `size` without advice is explained from the job's request.
_REFUSALS: list[tuple[str, RefusalKind, str]] = [
    ("MaxSubmit|GrpSubmit|MaxJobs|GrpJobs|MaxJobCount", "busy", ""),
    ("QOSMin", "size", _TOO_SMALL),
    ("temporary disk", "size", f"Lower --tmp in slurm_extra {PROFILE}"),
    (
        f"{_NAMED_LIMIT}|MaxMemPer|memory (specification|required)|more processors|more tasks|"
        "(cpu|node|task) count|time limit is invalid|time-min|node configuration is not|"
        "partition configuration|burst buffer resource limit",
        "size",
        "",
    ),
    ("can't be reached now", "unknown", _CLUSTER),
    ("no cluster .* known|invalid cluster", "settings", _CLUSTER),
    (
        "queue.{0,9} full|too many|rate.?limit|temporarily|try again|timed out|unable to contact|"
        "connect|zero bytes|zero length|(send|receive) fail|communication|standby|"
        "backup control|(partition|node) not available|partition in down|nodes are busy|"
        "submissions.{0,9} disabled|not usable now|maintenance|currently unavailable|i/o error",
        "busy",
        "",
    ),
    ("violates accounting/QOS policy|usage threshold", "unknown", ""),
    ("reservation", "settings", _RESERVATION),
    ("account|project", "settings", _ACCOUNT),
    ("burst buffer|gres|licen[cs]e|wckey|dependency|mcs_label|node name", "settings", _EXTRA),
    ("partition|(access|permission) denied", "settings", _PARTITION),
    ("qos", "settings", _QOS),
    ("feature|constraint", "settings", f"Set constraint {PROFILE}"),
    ("unrecognized option|invalid option|invalid --", "settings", _EXTRA),
    ("invalid (user|group) id", "settings", "Ask the site to let you use Slurm"),
    (
        "not found|configuration (file|source)|incompatible versions",
        "settings",
        "Run this on one of Slurm's login hosts",
    ),
]

# A row of the kind `never` without advice is explained from the job's request.
_REASONS: list[tuple[str, WaitKind, str]] = [
    (
        "None|Priority|Resources|WaitingForScheduling|SchedDefer|BeginTime|Dependency|Prolog|"
        "Cleaning|Reservation|Licenses|Constraints|FedJobLock|MpiPortsBusy|MaxPoweredUpNodes|"
        "Power(NotAvail|Reserved)|BurstBuffer(Resources|StageIn)|Block(MaxError|FreeAction)",
        "turn",
        "",
    ),
    (
        "Partition(Down|Inactive)|(Node|FrontEnd)Down|ReqNodeNotAvail|"
        "Nodes required for job are DOWN.*",
        "turn",
        "It starts when the site has nodes for it again",
    ),
    # A job that Slurm has queued again still shows why its last run ended.
    (
        "SystemFailure|JobLaunchFailure|NonZeroExitCode|RaisedSignal|TimeLimit|InactiveLimit|"
        "OutOfMemory",
        "turn",
        "",
    ),
    (r"QOSMin\w+", "never", _TOO_SMALL),
    (
        r"(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|MaxMemPerLimit|Partition(TimeLimit|Config)",
        "never",
        "",
    ),
    ("BadConstraints", "never", f"Check constraint and slurm_partition {PROFILE}"),
    ("AccountNotAllowed", "never", f"Set slurm_account or slurm_partition {PROFILE}"),
    ("QOSNotAllowed", "never", f"{_QOS}, or slurm_partition {PROFILE}"),
    ("Reservation(Deleted|Invalid)", "never", _RESERVATION),
    ("DependencyNeverSatisfied|DeadLine", "never", _EXTRA),
    # The account and the QOS were valid when sbatch took the job, so they may become so again.
    ("InvalidAccount", "blocked", _ACCOUNT),
    ("InvalidQOS", "blocked", _QOS),
    # Slurm also gives this reason while the partition's nodes are down.
    ("PartitionNodeLimit", "blocked", f"The partition may take only larger jobs. {_PARTITION}"),
    ("JobHeldUser", "blocked", "Release it with scontrol release"),
    ("JobHeldAdmin|JobHoldMaxRequeue|BurstBufferOperation", "blocked", "Ask the site why"),
    (
        r"(QOS|Assoc)Grp(\w+(?<!Run)Minutes|Wall)(Limit)?|QOSUsageThreshold|"
        "(Association|QOS)TimeLimit",
        "limit",
        "The allocation is used up, or too little is left for this job. Ask the site for more, or "
        f"set another slurm_account {PROFILE}",
    ),
    (
        r"(QOS|Assoc)Grp\w+|(QOS)?Max\w+Per(User|Account)(Limit)?|AssocMax(Jobs|SubmitJob)Limit|"
        "(Association|QOS)(Job|Resource)Limit|AccountingPolicy|JobArrayTaskLimit",
        "limit",
        "You or your group may use only so much at a time, so it starts when other jobs end. If "
        "none is running, it exceeds that limit alone. Another fivevec-slurm-qos or slurm_account "
        "in the profile may allow more",
    ),
]

_UNKNOWN = "fivevec does not know this reason, and goes on waiting. Ask the site if it lasts"

# The words by which Slurm names each size. A limit on core minutes is one on time.
_SIZES: dict[Size, str] = {
    "time": "Minutes|Mins|Wall|TimeLimit|time limit is|time-min",
    "memory": "Mem|memory",
    "cores": "Cpu|CPU|processors",
}


def read_refusal(words: str) -> SchedulerError:
    """Return the `SchedulerError` for the error message of a Slurm command, such as sbatch."""
    lines = (re.sub(r"^\w+: error: ", "", line).strip(" .") for line in words.splitlines())
    error = refusal(". ".join(filter(None, lines)), _REFUSALS)
    if error.limit:
        error.limit = _limit(error.words)
    return error


def read_reason(reason: str) -> Obstacle:
    """Return what a pending job waits for, from the `reason` that squeue gives for it."""
    # After this reason, squeue lists the nodes, which change from one look to the next.
    reason = re.sub(r"^(ReqNodeNotAvail)\W+Unavailable.*", r"\1", reason) or "None"
    words = f"Slurm's reason is {reason}"
    for pattern, kind, advice in _REASONS:
        if re.fullmatch(f"({pattern})(,.*)?", reason):
            limit = _limit(reason) if kind == "never" and not advice else None
            return Obstacle(kind, words, advice, limit)
    return Obstacle("unknown", words, _UNKNOWN)


def _limit(words: str) -> Limit:
    """Return the size that a refusal or a reason names, if any, and where more may be allowed."""
    size = next((size for size, pattern in _SIZES.items() if re.search(pattern, words)), None)
    if re.search(_NAMED_LIMIT, words):
        other = "fivevec-slurm-qos, slurm_account or slurm_partition in the profile"
    else:
        other = f"slurm_partition {PROFILE}"
    return Limit(size, elsewhere=f"choose another {other}")
