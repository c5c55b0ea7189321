"""Compiles a kernel for this processor. That takes a moment, so nothing is kept on disk."""

import ctypes
import os
import threading
import weakref
from functools import cache

import llvmlite.binding as llvm

from refugia.abm.compiled.machine.code import Code

# Optimizing takes time that grows faster than the code, so past each of these there is less of it.
MOST_LINES = (10_000, 30_000)

_compiling = threading.Lock()


@cache
def processor() -> tuple[str, str]:
    """Its name and features. The environment may name another, such as one with no vectors."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = os.environ.get("REFUGIA_CPU"), os.environ.get("REFUGIA_CPU_FEATURES")
    if features is None:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def has_wide_vectors() -> bool:
    """Those of other processors, such as Apple's, hold only two numbers."""
    triple: str = llvm.get_process_triple()
    return triple.startswith("x86")


class Kernel:
    """Machine code, which is called with the address of a record, and lets other threads run."""

    def __init__(self, code: Code) -> None:
        with _compiling:
            name, features = processor()
            target = llvm.Target.from_triple(llvm.get_process_triple())
            effort = sum(len(code.lines) < most for most in MOST_LINES)
            machine = target.create_target_machine(name, features, opt=effort, jit=True)
            context = llvm.create_context()
            module = llvm.parse_assembly(str(code), context)
            module.triple, module.data_layout = target.triple, str(machine.target_data)
            _optimize(module, machine, thoroughly=effort == len(MOST_LINES))
            engine = llvm.create_mcjit_compiler(module, machine)
            engine.finalize_object()
        self.address = engine.get_function_address("kernel")
        self.run = ctypes.CFUNCTYPE(None, ctypes.c_int64)(self.address)
        weakref.finalize(self, _free, engine, context).atexit = False


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    """In this order. The garbage collector may take the other, which frees the module twice."""
    engine.close()
    context.close()


def _optimize(module: llvm.ModuleRef, machine: llvm.TargetMachine, *, thoroughly: bool) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    if thoroughly:
        passes = builder.getModulePassManager()
    else:  # keep variables in registers, and drop what is not used
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_aggressive_dce_pass()
        passes.add_simplify_cfg_pass()
    passes.run(module, builder)
