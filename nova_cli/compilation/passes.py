"""Which of LLVM's optimisations the kernels get."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm


@contextmanager
def without_unrolling(codegen: Any) -> Iterator[None]:
    """Within the block, which must hold numba's compiler lock, loops are vectorised, not unrolled.

    Most of our loops are too short to gain from unrolling, and it would double LLVM's work. This
    replaces a private method for the while, so that users' own numba code is compiled as ever.
    """

    def pass_builder(opt: int = 2, loop_vectorize: bool = True, **_: Any) -> Any:
        tuning = llvm.create_pipeline_tuning_options(speed_level=opt)
        tuning.loop_vectorization, tuning.slp_vectorization = loop_vectorize, False
        tuning.loop_unrolling = tuning.loop_interleaving = False
        return llvm.create_pass_builder(codegen._tm, tuning)

    codegen._pass_builder = pass_builder
    try:
        yield
    finally:
        del codegen._pass_builder
