"""Compiles the many small functions of a large kernel in a fraction of Numba's usual time.

Numba would optimise each one and make machine code of it, once for every literal it is called with,
and then do it all again inside each caller. Here a step is translated once and optimised only as a
part of its kernel. This leans on Numba's internals, so the project bounds its version from above.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import codegen, compiler, compiler_machinery, ir, ir_utils, untyped_passes
from numba.core.registry import cpu_target
from numba.core.types import containers, misc
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

_NARROW = {types.int8, types.int16, types.int32, types.uint8, types.uint16, types.uint32}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _FixFields(compiler_machinery.FunctionPass):
    """Where an argument is a named tuple whose class lists `FIXED` fields, they become constants.

    Numba then leaves out the branches that they rule out, and every step called only from those.
    """

    _name = "freshpool_fix_fields"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        fixed = {
            (name, field): value
            for name, kind in zip(code.arg_names, state.args, strict=False)
            for field, value in getattr(getattr(kind, "instance_class", None), "FIXED", {}).items()
        }
        for block in code.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                read = assignment.value
                is_field = isinstance(read, ir.Expr) and read.op == "getattr"
                if is_field and (key := (read.value.name, read.attr)) in fixed:
                    assignment.value = ir.Const(fixed[key], read.loc)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_FixFields, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]


class _Unoptimised(codegen.JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeTuple(containers.NamedTuple):
    """A named tuple that is passed as one value, where Numba passes each number of each array."""


@register_model(_WholeTuple)
class _WholeTupleModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _as_passed(kind: Any) -> Any:
    is_named = isinstance(kind, containers.NamedTuple)
    return _WholeTuple(kind.types, kind.instance_class) if is_named else kind


def _widened(kind: Any) -> Any:
    """One version serves all integers. Once it is pasted in, LLVM sees their range again."""
    kind = misc.unliteral(kind)
    return types.int64 if kind in _NARROW else kind


def register_step(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Lets kernels call `function`, with all its arguments given by position."""

    @cache
    def translated(kinds: tuple[Any, ...]) -> Any:
        flags = cpu_target.options.parse_as_flags(compiler.Flags(), {"nopython": True, **options})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unoptimised(target.codegen(), function.__name__)
        return compiler.compile_extra(
            typing, target, function, kinds, None, flags, {}, library, Pipeline
        )

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], named: dict[str, Any]) -> Any:
            if named or len(kinds) != function.__code__.co_argcount:
                raise TypeError(f"give {function.__name__} all its arguments, by position")
            kinds = tuple(map(_widened, kinds))
            return translated(tuple(map(_as_passed, kinds))).signature.replace(args=kinds)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        step = translated(tuple(map(_as_passed, signature.args)))
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, step.signature, arguments)

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, misc.VarArg(types.Any))(call)
