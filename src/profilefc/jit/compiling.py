"""Numba's settings, for the functions that Python calls and for their helpers."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack
from numba.extending import register_jitable

from profilefc.jit.cache import FunctionCache
from profilefc.support.collecting import collecting_rarely

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning. Without
# Numba's runtime (_nrt) there is no reference counting, and an allocation does not compile.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,  # nothing calls them from C, so none need be compiled for that
}
# A helper that is not inlined exists in several copies, which round differently. Fresh code and
# cached code would call different ones.
HELPER_OPTIONS = OPTIONS | {"forceinline": True}


class _HelperLibrary(JITCodeLibrary):
    """Code that is only ever inlined.

    Numba would optimise a helper and emit its machine code, and do both again in every caller.
    Here it gets only the global variables that it looks up, and the entry point does the rest.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        code = self._final_module
        variables = (str(each) for each in code.global_variables if "NumbaEnv" in each.name)
        self._final_module = self._variables = binding.parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._final_module = code


class _HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        codegen, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
        self.state.library = _HelperLibrary(codegen, name)
        return super().define_pipelines()


class _EntryLibrary(JITCodeLibrary):
    """Code that only Python calls."""

    def _get_module_for_linking(self) -> Any:
        """Only its names: Numba would store all of the code again, for each job to parse."""
        defined = (*self._final_module.functions, *self._final_module.global_variables)
        names = (each.name for each in defined if each.name and not each.is_declaration)
        return binding.parse_assembly("\n".join(f'@"{name}" = global i8 0' for name in names))


class _EntryCompiler(Compiler):
    """Numba compiles a helper anew for callers with other flags, so this shows a helper's flags."""

    def define_pipelines(self) -> Any:
        codegen, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
        self.state.library = _EntryLibrary(codegen, name)
        self.state.library.enable_object_caching()
        shown = ConfigStack().top()  # a copy: the entry point is compiled by its own
        shown.forceinline = shown.no_cpython_wrapper = True
        return super().define_pipelines()


_ENTRY_OPTIONS = dict(OPTIONS)
# Those methods are private to Numba, so a version that they were not tried with compiles slowly.
if numba.version_info.short == (0, 68):
    HELPER_OPTIONS["pipeline_class"] = _HelperCompiler
    _ENTRY_OPTIONS["pipeline_class"] = _EntryCompiler


def compiled(function: Function) -> Function:
    """Make a helper callable from compiled code. Called from Python, it stays Python."""
    return cast(Function, register_jitable(**HELPER_OPTIONS)(function))


@cache
def entry_point(function: Function, variant: str = "") -> Function:
    """Compile a function that Python calls, and keep the machine code on disk.

    Each `variant`, such as a kind of model, is compiled apart from the others.
    """
    dispatcher = numba.njit(**_ENTRY_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher.compile = collecting_rarely()(dispatcher.compile)
        dispatcher._compilation_chain_init_hook = lambda: None  # the compiler loads its plugins
        dispatcher._cache = FunctionCache(function, variant)
    return cast(Function, dispatcher)
