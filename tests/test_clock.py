"""A time budget counts work, and not the compiling of kernels."""

import threading
import time

import numba
import pytest
from numba.extending import overload

from polarlab.running.clock import Clock


def readings_while_compiling(clock, module, fails=False):
    """The clock before and after a pause of 0.1 s in the compiling of a function on another thread."""
    readings = []

    def slow_to_compile():
        raise NotImplementedError

    @overload(slow_to_compile)
    def _():
        readings.append(clock.elapsed)
        time.sleep(0.1)
        readings.append(clock.elapsed)
        return None if fails else lambda: 1

    def function():
        return slow_to_compile()

    def call():
        try:
            numba.njit(function)()
        except numba.TypingError:
            assert fails

    function.__module__ = module
    thread = threading.Thread(target=call)
    thread.start()
    thread.join()
    return readings[0], readings[-1]


@pytest.mark.parametrize("fails", [False, True])
def test_the_clock_stands_while_a_kernel_compiles_and_then_goes_on(fails):
    start, clock = time.monotonic(), Clock(100).part(0.5)
    before, after = readings_while_compiling(clock, "polarlab.kernels.bits", fails)
    assert before == after
    time.sleep(0.05)
    assert after + 0.04 < clock.elapsed < time.monotonic() - start - 0.09


def test_the_clock_runs_while_another_programs_function_compiles():
    before, after = readings_while_compiling(Clock(100), __name__)
    assert after - before > 0.09
