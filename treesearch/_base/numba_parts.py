"""What we need of numba beyond its public interface, which any release may change."""

from __future__ import annotations

import functools
import logging
import pkgutil
from typing import Any

import numba

from treesearch._errors import TreeSearchError

# Structs and the domains' kernels have no way around these.
_ESSENTIAL = (
    "numba.core.base:BaseContext.make_array",
    "numba.core.base:BaseContext.populate_array",
    "numba.core.cgutils:_StructProxy._getvalue",
    "numba.core.pythonapi:PythonAPI.long_as_voidptr",
    "numba.core.typing.templates:AttributeTemplate",
    "numba.cpython.unsafe.numbers:leading_zeros",
    "numba.cpython.unsafe.numbers:trailing_zeros",
    "numba.np.numpy_support:from_dtype",
)
_ADVICE = "Upgrade treesearch, or run: pip install 'numba<0.69'"


def require_essentials() -> None:
    for name in _ESSENTIAL:
        if not _exists(name):
            raise TreeSearchError(
                f"treesearch cannot run on numba {numba.__version__}, which lacks {name}. {_ADVICE}"
            )


def known_options(**options: Any) -> dict[str, Any]:
    """Those that this numba takes. It would refuse the others only when it comes to compile."""
    return {name: value for name, value in options.items() if _is_option(name)}


@functools.cache
def do_without(what: str) -> None:
    """Warn once of a feature that is lost with this version of numba."""
    logging.getLogger("treesearch").warning(f"With numba {numba.__version__}, {what}. {_ADVICE}")


@functools.cache
def _is_option(name: str) -> bool:
    return _exists(f"numba.core.cpu:CPUTargetOptions.{name}")


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True
