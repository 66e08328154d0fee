"""Doing what a page of the manual says."""

import re
import shlex
import subprocess

from tests.support.workflow import ROOT


def blocks(page):
    """Return the language and the text of each block of code in a page."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S)


def as_script(found):
    """Return blocks as one shell script.

    A YAML block starts with `# FILE` or `# add to FILE`. Python blocks run last, as one program.
    """
    lines, program = [], ""
    for language, text in found:
        if language == "sh":
            lines.append(text)
        elif language == "yaml":
            add, name = re.match(r"# (add to )?(\S+)\n", text).groups()
            assert "gwosc" not in text or "files:" in text, "this would download"
            lines.append(f"printf %s {shlex.quote(text)} {'>>' if add else '>'} {name}")
        else:
            assert language == "python", f"a block of '{language}' cannot be run"
            program += text
    return "\n".join([*lines, f"python -c {shlex.quote(program)}" if program else ""])


def run_script(script, folder, environment):
    """Run a shell script, assert that every command succeeds, and return what they printed."""
    for command in re.findall(r"^snakemake .*", script, re.M):
        assert "--configfile" in command or " -n" in command, "the default search would download"
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-6000:]
    assert "Traceback" not in done.stdout, done.stdout[-6000:]
    return done.stdout
