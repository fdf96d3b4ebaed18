"""numba's compiler, cut down to what an object file needs.

numba optimises every function and turns it into machine code for this process, even one that is only ever
inlined, and does both again in each caller. Here each is done once, for the whole kernel and for any target.
"""

import functools
from typing import Any

from numba.core import codegen, compiler

from bwtbio.native.compiler.targets import Target

# This serves NumPy's arrays, which a kernel does not have.
NEEDLESS_PASSES = ("nopython_rewrites",)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of a function and its callees, which is optimised only on request."""

    def _optimize_final_module(self) -> None:
        pass

    def optimised_code(self) -> str:
        super()._optimize_final_module()
        return self.get_llvm_str()


class _Codegen(codegen.JITCPUCodegen):  # type: ignore[misc]
    """Optimises for `target`, and hands nothing to the execution engine."""

    _library_class = _Library

    def __init__(self, target: Target) -> None:
        self._target = target
        super().__init__("bwtbio")

    def _get_host_cpu_name(self) -> str:
        return self._target.cpu

    def _get_host_cpu_features(self) -> str:
        return self._target.features

    def _add_module(self, module: Any) -> None:
        pass

    def _scan_and_fix_unresolved_refs(self, module: Any) -> None:
        pass

    def set_env(self, name: str, environment: Any) -> None:
        pass


@functools.cache
def pipeline_for(target: Target) -> Any:
    """A `pipeline_class` for numba. What it compiles can be linked to, and must not be called."""
    generator = _Codegen(target)

    class Pipeline(compiler.Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = generator.create_library(self.state.func_id.func_qualname)
            (manager,) = super().define_pipelines()
            manager.passes = [step for step in manager.passes if step[0].name() not in NEEDLESS_PASSES]
            manager.finalize()
            return [manager]

    return Pipeline
