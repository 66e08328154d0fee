"""A real HTCondor pool with a strict site's rules, and a user who is not root to submit to it."""

import os
import shutil
import site
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import yaml

from tests.cluster.searches import Copy
from tests.cluster.sites import two_free_ports
from tests.support.workflow import ROOT

CONDOR_LOCAL = Path(__file__).with_name("condor-local")
USER, SECOND = "condor-local", "second@localhost"

# The user cannot reach an interpreter below root's home.
PYTHON = "/usr/bin/python3"

RULES = """
SUBMIT_ALLOW_GETENV = False
SUBMIT_REQUIREMENT_NAMES = Tag
SUBMIT_REQUIREMENT_Tag = AcctGroup =!= undefined && AcctGroupUser =!= undefined
SUBMIT_REQUIREMENT_Tag_REASON = "Every job needs an accounting tag"
SYSTEM_PERIODIC_HOLD = JobStatus == 2 && MemoryUsage > RequestMemory
SYSTEM_PERIODIC_HOLD_REASON = "Job has gone over its memory limit"
MODIFY_REQUEST_EXPR_REQUESTMEMORY = RequestMemory
EPNFS = True
STARTD_ATTRS = EPNFS
USER_JOB_WRAPPER = $(LOCAL_CONFIG_DIR)/../worker

SECOND = $(SCHEDD)
SECOND_ARGS = -f -local-name SECOND
SECOND.SCHEDD_NAME = second
SECOND.SCHEDD_LOG = $(LOG)/SecondLog
SECOND.SPOOL = $(LOCAL_DIR)/second
SECOND.HISTORY = $(LOCAL_DIR)/second/history
SECOND.SCHEDD_ADDRESS_FILE = $(LOCAL_DIR)/second/.address
SECOND.SCHEDD_SUPER_ADDRESS_FILE = $(LOCAL_DIR)/second/.super
SECOND.SCHEDD_DAEMON_AD_FILE = $(LOCAL_DIR)/second/.ad
DAEMON_LIST = $(DAEMON_LIST) SECOND
DC_DAEMON_LIST = + SECOND
"""

# Jobs get no HOME. A test may put a script of its own in front of them.
WORKER = """#!/bin/sh
unset HOME
test -e "${0%/*}/before" && . "${0%/*}/before"
exec "$@"
"""


@dataclass
class Pool:
    folder: Path
    environment: dict

    def copy(self, name, config, profile="htcondor", **resources):
        """Lay out a folder that is the user's, with these resources in a quick profile."""
        copy = UsersCopy.make(self.folder / "work" / name, config)
        copy.environment = self.environment
        path = copy.folder / "profiles" / profile / "config.yaml"
        values = yaml.safe_load(path.read_text())
        values["default-resources"] |= {key: repr(value) for key, value in resources.items()}
        values |= {"seconds-between-status-checks": 1, "fivevec-htcondor-held-timeout": 3}
        path.write_text(yaml.safe_dump(values | {"latency-wait": 5}))
        subprocess.run(["chown", "-R", f"{USER}:", copy.folder], check=True)
        return copy


class UsersCopy(Copy):
    def start(self, *command, **options):
        return super().start(*command, user=USER, group=USER, extra_groups=[], **options)


def _install(folder):
    """Make an environment that the user can read and cannot write, on the system's Python."""
    if (
        not Path(PYTHON).exists()
        or subprocess.run([PYTHON, "-c", "import ssl, sqlite3"]).returncode
    ):
        subprocess.run(["apt-get", "install", "-y", "-qq", "python3"], check=True)
    subprocess.run([PYTHON, "-m", "venv", "--without-pip", folder], check=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    if packages.parent.name == "python{}.{}".format(*sys.version_info):
        ours = f"{site.getsitepackages()[0]}/."
        if subprocess.run(["cp", "-al", ours, packages], capture_output=True).returncode:
            subprocess.run(["cp", "-an", ours, packages], check=True)
        for path in packages.glob("*fivevec*.pth"):
            path.unlink()
    else:
        pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "-q"]
        subprocess.run([*pip, "-r", ROOT / "envs/requirements-test.txt"], check=True)
    for package in (path.parent for path in ROOT.glob("src/*/__init__.py")):
        shutil.rmtree(packages / package.name, ignore_errors=True)
        shutil.copytree(package, packages / package.name)
        subprocess.run([PYTHON, "-m", "compileall", "-q", packages / package.name], check=True)
    for name in ("snakemake", "fivevec"):
        text = f"import sys\nfrom {name}.cli import main\nsys.exit(main())\n"
        (folder / "bin" / name).write_text(f"#!{folder}/bin/python\n{text}")
        (folder / "bin" / name).chmod(0o755)


@contextmanager
def running_pool(more_rules=""):
    """Start the pool. CONDOR_LOCAL_DIR names a folder that keeps the programs for the next time."""
    kept = os.environ.get("CONDOR_LOCAL_DIR")
    folder = Path(kept or tempfile.mkdtemp(prefix="condor-"))
    settings = {"CONDOR_LOCAL_DIR": str(folder), "CONDOR_LOCAL_PORT": str(two_free_ports())}
    own = os.environ | settings | {"CONDOR_LOCAL_USER": USER}
    for name in ("work", "venv", "state"):
        shutil.rmtree(folder / name, ignore_errors=True)
    (folder / "config.d").mkdir(parents=True, exist_ok=True)
    (folder / "config.d/site").write_text(RULES + more_rules)
    (folder / "worker").write_text(WORKER)
    (folder / "state/second").mkdir(parents=True)
    for path in (folder, folder / "worker"):
        path.chmod(0o755)
    subprocess.run(["useradd", "--no-create-home", "--user-group", USER], capture_output=True)
    shutil.chown(folder / "state/second", USER, USER)
    try:
        subprocess.run([CONDOR_LOCAL, "start"], env=own, check=True)
        _install(folder / "venv")
        environment = {
            "CONDOR_CONFIG": f"{folder}/condor_config",
            "PATH": f"{folder}/venv/bin:{folder}/bin:/usr/bin:/bin",
            "HOME": f"{folder}/state/run",
            "LANG": "C.UTF-8",
        }
        ask = [folder / "bin/condor_status", "-schedd", "-af", "Name"]
        for _ in range(100):
            if (
                SECOND
                in subprocess.run(ask, env=environment, capture_output=True, text=True).stdout
            ):
                break
            time.sleep(0.2)
        yield Pool(folder, environment)
    finally:
        subprocess.run([CONDOR_LOCAL, "stop"], env=own, check=False)
        if not kept:
            shutil.rmtree(folder)
