"""The kinds of CPU for which an image holds compiled kernels, and a worker's choice among them.

A pool has dozens of CPU models, and a job keeps no cache. So the image has kernels for the CPU that
built it, and for two levels of the x86-64 psABI that between them cover CPUs since 2013. An older
CPU compiles its own at the start of each job. numba reads the choice from the environment when it
is imported, so this module must not import it.
"""

from collections.abc import Collection

from llvmlite import binding

# The instructions that the psABI adds at each level, by LLVM's names.
_V2 = ("cmov", "cx16", "popcnt", "sahf", "sse", "sse2", "sse3", "sse4.1", "sse4.2", "ssse3")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")

#: The instructions that each level needs, from the fastest level down.
LEVELS = {"x86-64-v4": _V4, "x86-64-v3": _V3}


def this_cpu() -> list[str]:
    """Return the model of this machine's CPU and then its instruction sets, by LLVM's names."""
    features = binding.get_host_cpu_features()
    return [binding.get_host_cpu_name(), *sorted(name for name in features if features[name])]


def level_variables(level: str) -> dict[str, str]:
    """Return the environment variables that make numba compile for one of the `LEVELS`."""
    features = ",".join(f"+{name}" for name in LEVELS[level])
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": features}


def choose_kernels(cpu: Collection[str], builder: Collection[str]) -> dict[str, str]:
    """Return the environment variables that select the best of an image's kernels for a `cpu`.

    `builder` is the CPU that built the image, and both are as `this_cpu` gives them. No variable is
    needed on a CPU like that one, nor on one that is below all levels and must compile.
    """
    if set(cpu) != set(builder):
        for level, needed in LEVELS.items():
            if set(needed) <= set(cpu):
                return level_variables(level)
    return {}
