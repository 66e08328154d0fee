"""A scheduler's bad days, with a queue and a clock that the tests control."""

import itertools
import subprocess

import numpy as np
import pytest

from fivevec.cluster import slurm
from fivevec.cluster.dispatch import Dispatcher, Patience, Task
from fivevec.cluster.queue import Request, SchedulerError, Seen, refusal
from fivevec.errors import InputError


class Site:
    title = "Slurm"

    def __init__(self, folder):
        self.now, self.refusals, self.down, self.blocked = 0.0, iter(()), False, None
        self.calls, self.commands, self.jobs, self.cancelled, self.told = [], {}, {}, [], []
        self.stubborn, self.tries = False, 0
        self.dispatcher = Dispatcher(self, folder, self.told.append, clock=lambda: self.now)

    def submit(self, request, command, log):
        self.calls.append(self.now)
        if error := next(self.refusals, None):
            raise error
        job = str(len(self.commands) + 1)
        self.commands[job], self.jobs[job] = command, Seen("queued")
        return job

    def look(self):
        if self.down:
            raise SchedulerError("Unable to contact slurm controller", "busy")
        return self.jobs

    def fate(self, job):
        return None

    def obstacle(self, job, seen):
        return self.blocked

    def cancel(self, jobs):
        self.tries += 1
        if self.stubborn:
            raise SchedulerError("Access/permission denied")
        self.cancelled += jobs

    def add(self, command="true"):
        self.dispatcher.tasks.append(Task(Request("job", command)))

    def wait(self, seconds, step=1.0):
        ended = []
        for _ in range(round(seconds / step)):
            self.now += step
            ended += self.dispatcher.step()
        return [task.error for task in ended]

    def execute(self, job):
        return subprocess.run(self.commands[job], env={}, cwd="/").returncode


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "it's a $(folder)")
    site.add()
    return site


def test_refusals_are_waited_out_with_growing_pauses(site):
    site.refusals = itertools.repeat(SchedulerError("full", "busy"), 30)
    site.add()
    assert site.wait(4000) == []
    pauses = np.diff(site.calls[:31])
    assert (np.diff(pauses) >= 0).all()
    assert (pauses[0], pauses[-1]) == (1, 300)
    assert (len(site.jobs), len(site.told)) == (2, 1)


@pytest.mark.parametrize(
    ("kind", "seconds"), [("settings", 0), ("unknown", 600), ("busy", 172_800)]
)
def test_no_refusal_is_waited_out_for_ever(site, kind, seconds):
    site.refusals = itertools.repeat(SchedulerError("its words", kind, "Set this"))
    assert site.wait(seconds, 300) == []
    with pytest.raises(InputError, match=r"its words\. Set this"):
        site.wait(600, 300)


def test_a_job_that_is_too_large_fails_alone(site):
    site.refusals = iter([SchedulerError("too large", "size")])
    site.add()
    assert site.wait(1) == ["Slurm refused a job: too large"]
    assert len(site.jobs) == 1


@pytest.mark.parametrize("seen", [Seen("lost", "PREEMPTED"), Seen("held"), None])
def test_a_lost_job_is_replaced_without_a_failure_but_not_without_end(site, seen):
    for job in map(str, range(1, Patience.losses + 2)):
        assert site.wait(1) == []
        site.jobs = {job: seen} if seen else {}
        ended = next(e for _ in range(200) if (e := site.wait(1)) or job in site.cancelled)
    assert len(ended) == 1
    assert len(site.cancelled) == len(site.commands) == Patience.losses + 1


@pytest.mark.parametrize(("command", "error"), [("true", ""), ("exit 3", "ended with status 3")])
def test_a_job_without_any_environment_reports_its_end_though_the_queue_forgot_it(
    tmp_path, command, error
):
    site = Site(tmp_path / "it's a $(folder)")
    site.add(f'test -z "$HOME" && {command}')
    site.wait(1)
    site.execute("1")
    site.jobs = {}
    (found,) = site.wait(20)
    assert found.rpartition(": ")[2] == error


def test_a_forgotten_job_whose_log_tells_of_an_overrun_has_failed(site):
    site.wait(1)
    site.dispatcher.tasks[0].ticket.log.write_text("error: Job 1 exceeded memory limit\n")
    site.jobs = {}
    assert "exceeded memory limit" in site.wait(100)[0]


def test_a_silent_scheduler_loses_no_job(site):
    site.wait(1)
    site.down = True
    assert site.wait(3000) == []
    assert (len(site.commands), len(site.told)) == (1, 1)


def test_a_job_that_cannot_start_is_reported_and_in_the_end_fails(site):
    site.blocked = "no machine matches it"
    assert site.wait(200) == []
    assert site.told == ["a job cannot start: no machine matches it"]
    assert "no machine matches it" in site.wait(Patience.blocked, 60)[0]
    assert site.cancelled == ["1"]


def test_a_passing_obstacle_does_not_fail_a_job_that_has_long_waited_its_turn(site):
    for _ in range(2):
        assert site.wait(2 * Patience.blocked, 600) == []
        site.blocked = "the pool has no machine"
        assert site.wait(3600, 600) == []
        site.blocked = None
    assert site.cancelled == []


def test_a_job_that_was_taken_without_an_answer_is_cancelled_once(site):
    site.jobs["ghost"] = Seen("queued")
    assert site.wait(100) == []
    assert site.cancelled == ["ghost"]


def test_a_refused_removal_is_tried_again_only_at_each_look(site):
    site.wait(1)
    site.stubborn, site.jobs["1"] = True, Seen("lost")
    site.wait(100)
    assert site.tries == 100 / Patience.poll
    site.stubborn = False
    site.wait(Patience.poll)
    assert site.cancelled == ["1"]


def test_stopping_removes_the_jobs_although_the_last_look_failed(site):
    site.wait(1)
    site.down = True
    site.wait(20)
    site.dispatcher.cancel()
    assert site.cancelled == ["1"]


@pytest.mark.parametrize("extra", ["--job-name=mine", "'--nice=5' '-J mine'"])
def test_a_name_that_would_hide_the_jobs_from_squeue_is_refused(tmp_path, monkeypatch, extra):
    monkeypatch.setattr(slurm, "_call", pytest.fail)
    with pytest.raises(SchedulerError, match="slurm-jobname-prefix"):
        slurm.Slurm("run").submit(Request("job", "", 1, {"slurm_extra": extra}), [], tmp_path)


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("QOSMaxSubmitJobPerUserLimit. Job violates accounting/QOS policy", "busy"),
        ("AssocMaxSubmitJobLimit. Job violates accounting/QOS policy", "busy"),
        ("Batch job submission failed: Socket timed out on send/recv operation", "busy"),
        ("Unable to contact slurm controller (connect failure)", "busy"),
        ("Batch job submission failed: Resource temporarily unavailable", "busy"),
        ("QOSMaxWallDurationPerJobLimit. Job violates accounting/QOS policy", "size"),
        ("Invalid account or account/partition combination specified", "settings"),
        ("Invalid qos specification", "settings"),
        ("Unexpected message received", "unknown"),
    ],
)
def test_slurms_refusals_are_told_apart(words, kind):
    assert refusal(words, slurm._REFUSALS).kind == kind


@pytest.mark.filterwarnings("ignore")
def test_a_submit_description_keeps_a_profiles_attributes_and_quotes_its_command(monkeypatch):
    monkeypatch.setenv("CONDOR_CONFIG", "/dev/null")
    import htcondor
    from fivevec.cluster.htcondor import description

    resources = {"classad_AcctGroup": "my.group", "htcondor_request_mem_mb": 700}
    values = description(Request("band", "", 1, resources), ["/bin/sh", "it's", '"$(a)" b'])
    (ad,) = htcondor.Submit(values).jobs(clusterid=1)
    assert (ad["AcctGroup"], ad["RequestMemory"]) == ("my.group", 700)
    assert ad["Arguments"] == "it''''s \"$(a)\"' 'b"
