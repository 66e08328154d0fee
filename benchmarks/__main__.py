"""Run the named benchmarks, or all of them, each in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

known = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if "\ndef main(" in path.read_text(encoding="utf-8")
)
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"no benchmark is called {', '.join(unknown)}; choose from {', '.join(known)}")
failed = False
for name in sys.argv[1:] or known:
    print(f"\n== {name} ==", flush=True)
    command = [sys.executable, "-c", f"from benchmarks.{name} import main; main()"]
    failed |= subprocess.run(command, env=os.environ | ONE_CORE).returncode != 0
sys.exit(failed)
