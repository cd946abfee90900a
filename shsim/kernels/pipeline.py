"""How numba is made to compile kernels quickly.

Left to itself, it optimises and generates code for every function, and again inside each of its
callers. Here a kernel that another one calls is only translated, and the whole is optimised once.
"""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

OPTIONS: Any = {
    "fastmath": {"contract"},  # fused multiply-adds alone: NaN and infinity keep their meaning
    "error_model": "numpy",  # no test for division by zero, which would stop vectorisation
    "_nrt": False,  # kernels never allocate
    "no_cfunc_wrapper": True,
}
UNUSED_PASSES = """WithLifting InlineClosureLikes DeadBranchPrune MakeFunctionToJitFunction InlineInlinables
    FindLiterallyCalls LiteralUnroll LiteralPropagationSubPipelinePass NopythonRewrites""".split()


class _Translation(codegen.JITCodeLibrary):
    """The code of one kernel, which is only ever linked into an `_Entry`."""

    def _optimize_functions(self, module: Any) -> None:
        """A kernel is not copied into each of its callers, unless it is marked `inline`."""
        for function in module.functions:
            if not function.is_declaration and b"alwaysinline" not in b" ".join(
                function.attributes
            ):
                function.add_function_attribute("noinline")

    def finalize(self) -> None:
        self._finalized = True


class _Entry(codegen.JITCodeLibrary):
    """The code that Python calls, with all that it needs."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        """Loops are vectorised. To interleave or unroll them too would swell the code and gain little."""
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = True
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        # Checked once for a whole nest of loops, the rows c[n, 0] and c[n, 1] would seem to overlap,
        # and the scalar loop would run in place of the vectorised one.
        llvm.set_option("", "-hoist-runtime-checks=false")
        try:
            builder.getModulePassManager().run(self._final_module, builder)
        finally:
            llvm.set_option("", "-hoist-runtime-checks=true")


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        """numba's passes, without those for features that kernels do not use."""
        state = self.state
        kind = _Translation if state.flags.no_compile else _Entry
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [
            step for step in pipeline.passes if step[0].__name__ not in UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _Typing:
    """numba's typing context, which remembers its answers: the same few questions come very often."""

    def __init__(self) -> None:
        self.context = cpu_target.typing_context
        self._resolve = functools.cache(lambda *call: self.context.resolve_function_type(*call, {}))

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords:
            return self.context.resolve_function_type(function, kinds, keywords)
        return self._resolve(function, tuple(kinds))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)


_TYPING = _Typing()


@functools.cache
def _translate(function: Any, kinds: tuple[Any, ...], inlined: bool) -> Any:
    flags: Any = compiler.Flags()
    cpu_target.options.parse_as_flags(
        flags, OPTIONS | {"no_cpython_wrapper": True, "forceinline": inlined}
    )
    flags.no_compile = True
    contexts = _TYPING, cpu_target.target_context
    return compiler.compile_extra(
        *contexts, function, kinds, None, flags, {}, pipeline_class=Compiler
    )


def callable_in_kernels(name: Any, version: Callable[[Any], Any], inlined: bool = False) -> None:
    """Let kernels call `name`. It stands for the function that `version` picks for the first type."""

    class Call(templates.AbstractTemplate):
        key = name

        def generic(self, kinds: Any, keywords: Any) -> Any:
            kinds = tuple(map(numba.types.unliteral, kinds))
            return None if keywords else _translate(version(kinds[0]), kinds, inlined).signature

    templates.infer_global(name, numba.types.Function(Call))

    @lower_builtin(name, numba.types.VarArg(numba.types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translate(version(signature.args[0]), signature.args, inlined)
        context.add_linking_libs(
            dict.fromkeys([callee.library, *callee.library._linking_libraries])
        )
        return context.call_internal(builder, callee.fndesc, signature, values)
