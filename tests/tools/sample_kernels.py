"""Kernels for the runners' own tests."""

from ecgcore.native import glue, micropython, ptr8, ptr32


@micropython.viper
def divide(out: ptr32, a: int, b: int) -> int:
    out[0] = a % b
    return a // b


@micropython.viper
def add_up(data: ptr8, count: int) -> int:
    total = 0
    for i in range(count):
        total += data[i]
        data[i] = total & 0xFF
    return total


@micropython.viper
def overflow(out: ptr32, a: int) -> int:
    out[0] = (a * a) >> 20
    return 0


@glue
def twice(data, count):
    add_up(data, count)
    data[0] = 7
    return add_up(data[1:], count - 1)
