"""How kernels are compiled and spread over cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.extending import intrinsic

from .progress import steps

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")

# The decorator drops the first argument, which its annotations do not say.
_intrinsic: Callable[..., Callable[..., int]] = intrinsic


def kernel(function: _Function) -> _Function:
    """Compile on first use, release the GIL, and cache wherever there is a writable folder."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # nowhere to write: compile in each process
        compiled.enable_caching()
    return compiled


def in_chunks(work: Callable[[slice], _Result], count: int, size: int) -> list[_Result]:
    """Run `work` on consecutive slices of `range(count)`, on as many threads as Numba may use.

    The slices do not depend on the number of threads, so neither do the results. Numba's own
    parallel loops are avoided because its default threading layer aborts on concurrent calls.
    """
    chunks = [slice(start, min(start + size, count)) for start in range(0, max(count, 1), size)]
    if len(chunks) == 1:
        return [work(chunks[0])]
    pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    try:
        return [future.result() for future in steps([pool.submit(work, c) for c in chunks])]
    finally:
        pool.shutdown(cancel_futures=True)


@_intrinsic
def popcount(_context: Any, word: Any) -> Any:
    """The number of set bits of a 64-bit word. For use inside kernels."""
    return numba.int64(word), lambda _c, builder, _s, args: builder.ctpop(args[0])


@_intrinsic
def lowest_bit(_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a 64-bit word. For use inside kernels."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(numba.boolean, False))

    return numba.int64(word), generate
