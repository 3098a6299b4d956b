"""Turn an LLVM module into callable machine code for this processor."""

import ctypes
import threading
from functools import cache
from typing import Any

from llvmlite import binding as llvm

_LOCK = threading.Lock()


@cache
def host_features() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features: str = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        return ""
    return features


def has_wide_registers() -> bool:
    """Whether there are 32 vector registers of 8 reals, as with AVX-512, and not just 16 of 4 or the like."""
    return "+avx512f" in host_features().split(",")


def _target_machine() -> Any:
    features = host_features()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=2, jit=True)


def _optimise(module: Any, machine: Any) -> None:
    # The emitters write tight code already; the full pipeline would only lengthen compiling.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))


def compile_function(module: Any, name: str, pointers: int) -> Any:
    """Compile `module`, and return its function of `pointers` addresses. Calls release the GIL."""
    with _LOCK:
        machine = _target_machine()
        parsed = llvm.parse_assembly(str(module))
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        parsed.verify()
        _optimise(parsed, machine)
        engine = llvm.create_mcjit_compiler(parsed, machine)
        engine.finalize_object()
        address = engine.get_function_address(name)
    function = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * pointers)(address)
    function.engine = engine  # type: ignore[attr-defined]  # the code lives as long as its engine
    return function
