"""A shorter way through numba for functions that only other compiled functions call.

Numba optimises each function and makes machine code of it, and then does both again in every caller. A helper
needs neither: the kernel that it ends up in is optimised as a whole.
"""

from __future__ import annotations

import functools
import types
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.errors import ForceLiteralArg, TypingError

_OVERRIDDEN = ("_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen")
#: These are numba's internals. Should a release rename them, helpers take the long way.
IS_AVAILABLE = all(hasattr(JITCodeLibrary, name) for name in (*_OVERRIDDEN, "_finalize_dynamic_globals"))


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would store the function's Python environment in machine code, of which there is none."""
        return types.SimpleNamespace(set_env=lambda name, environment: None)


class HelperCompiler(Compiler):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._usual_compiler = functools.partial(Compiler, *arguments, **options)

    def compile_extra(self, function: Any) -> Any:
        try:
            self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)
        except (TypingError, ForceLiteralArg):  # Part of finding types, whichever way is taken.
            raise
        except Exception:  # The internals have changed under the same names; or the long way fails too.
            return self._usual_compiler().compile_extra(function)
