"""A real pool that runs containers, and a way to steer the scans inside them from a test."""

import json
import os
import shutil
import subprocess
import tempfile
import threading
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from tests.cluster.pool import USER, running_pool
from tests.support.workflow import ROOT

RULES = """
SINGULARITY = {folder}/apptainer
SINGULARITY_TARGET_DIR = /srv
HasSIF = True
STARTD_ATTRS = $(STARTD_ATTRS) HasSIF
EXECUTE = {folder}/execute
RESERVED_DISK = 0
"""

# The pool's user may be unable to mount an image, and unpacking one takes ten seconds. So unless
# the file `unpack` exists, a copy that was unpacked once stands in for the one that has arrived.
APPTAINER = """#!/bin/sh
export PATH={folder}/fivevec-image/tools/bin:/usr/bin:/bin APPTAINER_TMPDIR={folder}/unpacked
export APPTAINER_UNSQUASH=1
test -e {folder}/label && export APPTAINER_BIND={folder}/label:/fivevec.json
for word; do
    shift
    case $word in *.sif) test -s "$word" -a ! -e {folder}/unpack && word={folder}/sandbox ;; esac
    set -- "$@" "$word"
done
exec apptainer "$@"
"""

TRAVELLING = ("scan", "bank_injection", "semicoherent", "semicoherent_limit")

# This goes before a travelling rule's script. The job tells the test what it sees, and obeys.
BEFORE = """\
import glob, json, os, resource, urllib.request

def tell(event):
    seen = {{
        "event": event,
        "job": " ".join([snakemake.rule, *snakemake.wildcards]),
        "sees": [path for path in {hidden!r} if os.path.exists(path)],
        "bands": sorted(map(os.path.basename, glob.glob("**/*.h5", recursive=True))),
        "compiled": glob.glob("**/*.kernel", recursive=True),
        "cpu": os.environ.get("NUMBA_CPU_NAME"),
        "left": len(json.load(open("../sent/order.json"))["outputs"])
        - len(glob.glob("../returned/*.json")),
    }}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({{}}))
    return direct.open("http://127.0.0.1:{port}", json.dumps(seen).encode()).read().decode()

order = tell("start")
if order == "fill the disk":
    room = os.statvfs(".")
    if room.f_bavail * room.f_frsize < 5e9:
        with open("filler", "wb") as file:
            os.posix_fallocate(file.fileno(), 0, room.f_bavail * room.f_frsize)
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
elif order == "cut a result":
    first = next(iter(json.load(open("../sent/order.json"))["outputs"]))
    path = f"../returned/{{first}}.0"
    os.truncate(path, os.path.getsize(path) // 2)
elif order == "fail":
    from fivevec import InputError, steps

    with steps.job(snakemake):
        raise InputError("this part is made to fail")
"""


@contextmanager
def running_grid():
    """Build the image with `make container`, and yield it with a pool that can run it.

    FIVEVEC_TEST_PARTS names a folder that keeps the image's parts for the next time.
    """
    kept = os.environ.get("FIVEVEC_TEST_PARTS")
    folder = Path(kept or tempfile.mkdtemp(prefix="grid-"))
    image, execute = folder / "fivevec.sif", folder / "execute"
    subprocess.run(["useradd", "--no-create-home", "--user-group", USER], capture_output=True)
    try:
        options = f"IMAGE={image}", f"CONTAINER_OPTIONS=--keep-parts {folder}"
        subprocess.run(["make", "container", *options], cwd=ROOT, check=True)
        (folder / "apptainer").write_text(APPTAINER.format(folder=folder))
        for path in (execute, folder / "unpacked"):
            path.mkdir(exist_ok=True)
        # A small disk that a job can fill. Where none can be mounted, a limit on files stands in.
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4g", "worker", execute], check=False)
        for path in (folder, folder / "apptainer", execute, folder / "unpacked"):
            path.chmod(0o755)
            shutil.chown(path, USER, USER)
        (folder / "unpack").touch()
        unpack = folder / "apptainer", "build", "--force", "--sandbox", folder / "sandbox", image
        as_user = {"user": USER, "group": USER, "extra_groups": [], "env": {"HOME": str(folder)}}
        subprocess.run(unpack, cwd=folder, check=True, **as_user)
        (folder / "unpack").unlink()
        with running_pool(RULES.format(folder=folder)) as pool:
            yield pool, image
    finally:
        subprocess.run(["umount", execute], check=False)
        if not kept:
            shutil.rmtree(folder)


class Control(ThreadingHTTPServer):
    """Hears from each travelling job as it starts and ends. `decide` may give it an order."""

    def __init__(self, copy, decide=lambda seen: None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.decide, self.heard = decide, []
        hidden = [str(copy.folder), copy.environment["HOME"]]
        before = BEFORE.format(port=self.server_port, hidden=hidden)
        for rule in TRAVELLING:
            script = copy.folder / f"scripts/{rule}.py"
            script.write_text(f"{before}\n{script.read_text()}\ntell('end')\n")
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def count(self, event):
        return Counter(seen["job"] for seen in self.heard if seen["event"] == event)

    def handle_error(self, request, client_address):
        """An evicted job hangs up."""


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        seen = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.heard.append(seen)
        order = self.server.decide(seen) if seen["event"] == "start" else None
        self.send_response(200)
        self.end_headers()
        self.wfile.write((order or "").encode())

    def log_message(self, *arguments):
        pass
