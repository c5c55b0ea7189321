"""Lets a kernel call a user's function by its address, so that it is never compiled anew."""

import ctypes
import math
import threading

from refugia.abm.formulas.own_functions import OwnFunction

_failure = threading.local()


def raise_any_failure() -> None:
    """Raise what a function that was called back raised, now that the kernel has stopped."""
    if error := vars(_failure).pop("error", None):
        raise error


def machine_code(own: OwnFunction) -> tuple[int, object]:
    """Where to call the function, and what to keep alive meanwhile. A bad result is NaN."""

    def call(*densities: float) -> float:
        try:
            return own.at(*densities)
        except BaseException as error:  # Ctrl-C too, which cannot pass through compiled code
            _failure.error = error
            return math.nan

    code = ctypes.CFUNCTYPE(*[ctypes.c_double] * (own.arguments + 1))(call)
    return ctypes.cast(code, ctypes.c_void_p).value or 0, code
