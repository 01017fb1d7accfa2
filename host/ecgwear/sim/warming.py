"""Compiles the kernels for a board under CPython before it boots.

numba takes half a minute over them, once. A board that waited for it would seem out of range. So
they are run here first, with the types that the firmware gives them, and it finds them cached.
"""

import functools

from ecgcore import codec, detectors, events, tables
from ecgcore.native import view
from ecgwear.board import bundle
from ecgwear.board.scripts.kernels import known_answers

_RATE_HZ = 250


@functools.cache
def warm_kernels() -> None:
    """Those of every detector, since a central may change the board's."""
    sections = tables.unpack(bytearray(bundle.default_tables()))
    for name in detectors.SECTIONS:
        outbox = events.new_outbox()
        detector = detectors.build(name, sections, 1000 * _RATE_HZ, outbox)
        known_answers(detector, outbox, _RATE_HZ, lambda _, call, *given: call(*given))
        detector.finish()
    block = bytearray(1)
    for target in (block, view(block, "B")):
        codec.copy(target, 0, block, 0, 0, 0)
