"""Whole-program compilation.

Left alone, numba optimises each function and turns it into machine code, and does both again inside every caller.
Here an inner function is only translated. An entry point links all that it reaches, and LLVM optimises that once.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary


class Part(JITCodeLibrary):
    """An inner function's code, with the libraries that it calls."""

    def __init__(self, codegen: Any, name: str, *, inline: bool) -> None:
        super().__init__(codegen, name)
        self._inline = inline

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("alwaysinline" if self._inline else "noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Program(JITCodeLibrary):
    """An entry point's code."""

    def add_linking_library(self, library: Any) -> None:
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            for callee in library._linking_libraries if isinstance(library, Part) else ():
                self.add_linking_library(callee)

    def _optimize_final_module(self) -> None:
        # Once LLVM knows every caller of a function, it may change how that is called, or drop it.
        for part in self._linking_libraries:
            for function in part.get_defined_functions() if isinstance(part, Part) else ():
                self.get_function(function.name).linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        # The engine's loops are a few turns long, so unrolling and vectorising them only adds overhead.
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = tuning.slp_vectorization = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


class ProgramCompiler(compiler.Compiler):
    """numba's own pipeline, for an entry point."""

    def __init__(self, typing_context: Any, context: Any, _: None, *rest: Any, **keywords: Any) -> None:
        program = _Program(context.codegen(), "engine")
        program.enable_object_caching()
        super().__init__(typing_context, context, program, *rest, **keywords)
