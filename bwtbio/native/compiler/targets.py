"""The CPUs that kernels are compiled for: this one, or a level that many reach."""

import functools
from typing import NamedTuple

import llvmlite.binding as llvm
import xxhash

from bwtbio.errors import OptionError
from bwtbio.native.compiler.settings import numba_setting

NATIVE, GENERIC = "native", "generic"
# What each level of the x86-64 psABI adds to the one before, in LLVM's words.
X86_LEVELS = {
    "x86-64-v2": ("crc32", "cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"),
    "x86-64-v3": ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
    "x86-64-v4": ("avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"),
}
WIDELY_AVAILABLE = "x86-64-v3"


class Target(NamedTuple):
    cpu: str
    features: str = ""

    @property
    def tag(self) -> str:
        """The target in a file's name."""
        is_level = not self.features and self.cpu in (GENERIC, *X86_LEVELS)
        return self.cpu if is_level else xxhash.xxh3_64_hexdigest(f"{self.cpu} {self.features}".encode())


@functools.cache
def host() -> Target:
    """This CPU, with the overrides that numba honours."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = numba_setting("CPU_NAME"), numba_setting("CPU_FEATURES")
    if features is None and name == GENERIC:
        features = ""
    elif features is None:
        features = llvm.get_host_cpu_features().flatten()
        if numba_setting("ENABLE_AVX") == "0" and "+avx" in features:
            # The last word counts, and takes with it the features that would turn AVX on again, such as FMA.
            features = features.replace("+avx", "-avx") + ",-avx"
    return Target(name or llvm.get_host_cpu_name(), features)


def runnable(cpu: Target) -> list[Target]:
    """The targets whose code `cpu` can run, the fastest first."""
    present, levels = set(cpu.features.split(",")), [Target(GENERIC)]
    for level, needed in X86_LEVELS.items():
        if not present.issuperset(f"+{feature}" for feature in needed):
            break
        levels.append(Target(level))
    return list(dict.fromkeys([cpu, *reversed(levels)]))


def _levels() -> tuple[str, ...]:
    return (GENERIC, *X86_LEVELS) if llvm.get_process_triple().startswith("x86_64") else (GENERIC,)


def portable() -> Target:
    return Target(WIDELY_AVAILABLE if WIDELY_AVAILABLE in _levels() else GENERIC)


def named(name: str) -> Target:
    """Only a level is offered beside this CPU, since a process must be able to tell if it can run one."""
    if name not in (NATIVE, *_levels()):
        raise OptionError(
            f"there is no CPU level {name!r} here; choose from {', '.join(_levels())}, {NATIVE}"
        )
    return host() if name == NATIVE else Target(name)
