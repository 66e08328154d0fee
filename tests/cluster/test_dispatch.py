"""A scheduler's bad days, with a queue and a clock that the tests control."""

import itertools
import subprocess

import numpy as np
import pytest

from fivevec.cluster.dispatch import Dispatcher, Patience, Task
from fivevec.cluster.queue import Limit, Obstacle, Origin, Request, SchedulerError, Seen
from fivevec.errors import InputError


class Site:
    title = "Slurm"

    def __init__(self, folder):
        self.now, self.refusals, self.down, self.blocked = 0.0, iter(()), False, None
        self.calls, self.commands, self.jobs, self.cancelled, self.told = [], {}, {}, [], []
        self.stubborn, self.tries, self.refused, self.requests = False, 0, {}, {}
        self.dispatcher = Dispatcher(self, folder, self.told.append, clock=lambda: self.now)

    def submit(self, request, command, log):
        self.calls.append(self.now)
        if error := self.refused.get(request.name) or next(self.refusals, None):
            raise error
        job = str(len(self.commands) + 1)
        self.commands[job], self.jobs[job] = command, Seen("queued")
        self.requests[job] = request
        return job

    def look(self):
        if self.down:
            raise SchedulerError("Unable to contact slurm controller", "busy")
        return self.jobs

    def fate(self, job):
        return None

    def obstacle(self, job, seen, request):
        return self.blocked(request) if callable(self.blocked) else self.blocked

    def cancel(self, jobs):
        self.tries += 1
        if self.stubborn:
            raise SchedulerError("Access/permission denied")
        self.cancelled += jobs

    def add(self, command="true", name="job", **fields):
        self.dispatcher.tasks.append(task := Task(Request(name, command, **fields)))
        return task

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


def test_a_job_that_is_too_large_fails_alone_at_once_and_for_good(site):
    site.refused["large"] = error = SchedulerError("too large", "size")
    error.limit = Limit(None, {"memory": 4000, "cores": 8}, "the partition p", "go elsewhere")
    origins = {"memory": Origin("cluster.memory.veto")}
    task = site.add(name="large", resources={"mem_mb": 9000}, bands=("0229",), origins=origins)
    site.add()
    assert site.wait(1) == [
        "Slurm refused the job large, band 0229: too large. It asks for 9,000 MB of memory, and "
        "the partition p allows at most 4,000. Lower bands.width, or set cluster.memory.veto to "
        "what the job needs; or go elsewhere"
    ]
    assert (len(site.jobs), task.retry, site.cancelled) == (2, False, [])


def test_a_wrong_setting_of_one_job_spares_those_that_were_accepted(site):
    site.refused["odd"] = SchedulerError("invalid partition", "settings", "Set this")
    task = site.add(name="odd")
    assert site.wait(1) == ["Slurm refused the job odd: invalid partition. Set this"]
    assert (list(site.jobs), task.retry, site.cancelled) == (["1"], False, [])


def test_an_unknown_refusal_of_one_job_delays_no_other_and_in_the_end_fails_it_alone(tmp_path):
    site = Site(tmp_path)
    site.refused["odd"] = SchedulerError("computer says no")
    odd = site.add(name="odd")
    for count in range(1, 4):
        site.add()
        site.wait(1)
        assert len(site.jobs) == count
        assert site.wait(3000, 100) == []
    site.jobs = dict.fromkeys(site.jobs, Seen("done"))
    assert site.wait(100, 10) == ["", "", "", "Slurm refused the job odd: computer says no"]
    assert (odd.retry, site.cancelled) == (False, [])


def test_jobs_that_are_refused_for_an_unknown_reason_take_turns_and_spare_the_scheduler(site):
    site.refused["job"] = site.refused["odd"] = SchedulerError("computer says no")
    site.add(name="odd")
    for _ in range(48):
        site.add()
    site.wait(300)
    assert len(site.calls) < 50 + 20
    del site.refused["job"]
    site.wait(200)
    assert len(site.jobs) == 49


SIZES = {
    "mem_mb": 700,
    "htcondor_request_mem_mb": 700,
    "disk_mb": 100,
    "runtime": 10,
    "allowed_execute_duration": 600,
    "allowed_job_duration": 900,
    "requirements": "True",
}


@pytest.mark.parametrize(
    ("size", "grown", "advice"),
    [
        ("memory", ["mem_mb", "htcondor_request_mem_mb"], "2,800 MB of memory. Lower bands.width"),
        ("disk", ["disk_mb"], "400 MB of disk. Lower bands.width"),
        (
            "time",
            ["runtime", "allowed_execute_duration", "allowed_job_duration"],
            "40 minutes. Lower the search's job_minutes",
        ),
    ],
)
def test_a_retry_asks_for_more_of_what_ran_out_and_of_nothing_else(tmp_path, size, grown, advice):
    site = Site(tmp_path)
    task = site.add(
        resources=SIZES, bands=("0229",), origins={size: Origin("the key", in_parts=True)}
    )
    assert site.wait(1) == []
    for n, job in enumerate("123"):
        assert site.requests[job].resources == SIZES | {key: SIZES[key] << n for key in grown}
        site.jobs = {job: Seen("failed", "held", size)}
        ended = site.wait(Patience.poll)
    assert f"it ran out of {size}: held. It asked for {advice}, or set the key" in ended[0]
    assert (task.retry, site.cancelled) == (False, ["1", "2", "3"])


def test_a_time_limit_of_the_site_is_not_said_to_be_doubled(tmp_path):
    site = Site(tmp_path)
    site.add(retries=1, origins={"time": Origin("the key", in_parts=True)})
    site.wait(1)
    for job in "12":
        site.jobs = {job: Seen("failed", "held", "time")}
        ended = site.wait(Patience.poll)
    assert site.told == ["Slurm job 1 (job) is submitted again as it was: held"]
    assert "That limit is the site's. Lower the search's job_minutes, or ask" in ended[0]


def test_a_doubled_request_that_is_too_large_is_not_advised_to_be_lowered(tmp_path):
    site = Site(tmp_path)
    site.add(resources={"mem_mb": 700}, origins={"memory": Origin("the key", True)})
    site.wait(1)
    site.refused["job"] = error = SchedulerError("too large", "size")
    site.jobs["1"], error.limit = Seen("failed", "OUT_OF_MEMORY", "memory"), Limit("memory")
    (ended,) = site.wait(Patience.poll)
    assert "1,400 MB of memory since an earlier attempt failed. Set the key to what" in ended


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


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("error: Job 1 exceeded memory limit", {"mem_mb": 1400, "runtime": 10}),
        ("*** JOB 1 CANCELLED DUE TO TIME LIMIT ***", {"mem_mb": 700, "runtime": 20}),
    ],
)
def test_the_log_of_a_forgotten_job_tells_what_it_ran_out_of(tmp_path, line, expected):
    site = Site(tmp_path)
    task = site.add(resources={"mem_mb": 700, "runtime": 10})
    site.wait(1)
    task.ticket.log.write_text(f"{line}\n")
    site.jobs = {}
    assert site.wait(100) == []
    assert site.requests["2"].resources == expected
    assert line in site.told[0]


def test_a_silent_scheduler_loses_no_job(site):
    site.wait(1)
    site.down = True
    assert site.wait(3000) == []
    assert (len(site.commands), len(site.told)) == (1, 1)


def test_a_blocked_job_is_reported_and_in_the_end_fails_for_good(site):
    (task,) = site.dispatcher.tasks
    site.blocked = Obstacle("blocked", "no machine matches it")
    assert site.wait(200) == []
    assert site.told == [
        "Slurm job 1 (job) waits: no machine matches it. It fails if this lasts 6 h"
    ]
    assert "no machine matches it" in site.wait(Patience.blocked, 60)[0]
    assert (site.cancelled, task.retry) == (["1"], False)


@pytest.mark.parametrize("large", [{"threads": 64}, {"resources": {"disk_mb": 10**9}}])
def test_a_job_that_can_never_start_fails_alone_at_the_first_look(site, large):
    never, turn = Obstacle("never", "too large", "Do this"), Obstacle("turn", "busy")
    site.blocked = lambda request: never if request.name == "large" else turn
    task = site.add(name="large", **large)
    site.add()
    assert site.wait(Patience.poll) == [
        "Slurm job 2 (large): it can never start: too large. Do this"
    ]
    assert (site.cancelled, task.retry) == (["2"], False)


@pytest.mark.parametrize("kind", ["turn", "limit", "unknown"])
def test_a_wait_is_told_once_and_fails_no_job(site, kind):
    site.add()
    site.blocked = Obstacle(kind, "its reason", "This would help")
    assert site.wait(Patience.idle - 1) == site.told == []
    assert site.wait(10 * Patience.blocked, 3600) == []
    assert site.told == ["Slurm job 1 (job) waits: its reason. This would help"]


def test_an_impatient_job_is_given_up_with_what_it_waited_for(site, tmp_path):
    patience = Patience(queued=540)
    site.dispatcher = Dispatcher(site, tmp_path, site.told.append, patience, clock=lambda: site.now)
    site.add()
    site.blocked = Obstacle("limit", "its reason")
    assert site.wait(600, 10) == ["Slurm job 1 (job): it did not start in 9 min: its reason"]


def test_a_passing_obstacle_does_not_fail_a_job_that_has_long_waited_its_turn(site):
    for _ in range(2):
        assert site.wait(2 * Patience.blocked, 600) == []
        site.blocked = Obstacle("blocked", "the pool has no machine")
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
