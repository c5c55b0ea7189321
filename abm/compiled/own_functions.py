"""Lets the kernel call a user's function by its address, so that it is never compiled anew."""

import ctypes
import math
import threading
import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numba
from llvmlite import ir
from numba.extending import intrinsic, overload

from abm import laws
from abm.compiled.jit import OPTIONS
from abm.own_functions import OwnFunction

_machine_code: WeakKeyDictionary[OwnFunction, Any] = (
    WeakKeyDictionary()
)  # kept alive with its owner


_failure = threading.local()


def raise_any_failure() -> None:
    """Raise what a function that was called back raised, now that the kernel has stopped."""
    if error := vars(_failure).pop("error", None):
        raise error


def address(own: OwnFunction) -> int:
    """Where to call the function. It gives NaN for a bad result, which stops the kernel."""
    if own not in _machine_code:
        try:
            _machine_code[own] = _compiled(own)
        except Exception:  # Numba fails in many ways, and any function can still be called back
            _machine_code[own] = _callback(OwnFunction(own.function, own.key, own.arguments))
    code = _machine_code[own]
    return int(getattr(code, "address", None) or ctypes.cast(code, ctypes.c_void_p).value or 0)


def _compiled(own: OwnFunction) -> Any:
    function = numba.njit(getattr(own.function, "py_func", own.function), error_model="numpy")
    most = min(own.most, 1e300)
    vet = numba.njit(lambda value: float(value) if 0 <= value <= most else math.nan)
    wrappers: dict[int, Callable[..., Any]] = {
        1: lambda a: vet(function(a)),
        2: lambda a, b: vet(function(a, b)),
        4: lambda a, b, c, d: vet(function(a, b, c, d)),
    }
    with warnings.catch_warnings(action="error"):
        return numba.cfunc(numba.float64(*[numba.float64] * own.arguments))(wrappers[own.arguments])


def _callback(own: OwnFunction) -> Any:
    def call(*densities: float) -> float:
        try:
            return own.at(*densities)
        except BaseException as error:  # Ctrl-C too, which cannot pass through compiled code
            _failure.error = error
            return math.nan

    return ctypes.CFUNCTYPE(*[ctypes.c_double] * (own.arguments + 1))(call)


@intrinsic  # type: ignore[untyped-decorator]
def _call_address(_: Any, where: Any, densities: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * len(densities))
        values = [builder.extract_value(arguments[1], i) for i in range(len(densities))]
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    return numba.float64(where, densities), generate


@overload(laws.call, jit_options=OPTIONS | {"forceinline": True})
def _call(function, densities):  # type: ignore[no-untyped-def]
    return lambda function, densities: _call_address(function, densities)
