"""The memory of ESP-IDF and of Python, which compete for the same RAM."""

import gc
import sys

import esp32


def unload_setup(ending: str = "_setup") -> None:
    """Give back the heap of the modules whose names end so, which only start things. The build
    keeps the constructors in the default's. Whoever needs one again imports it again."""
    for name in list(sys.modules):
        package, _, module = name.partition(".")
        if (package == "wearable" or package == "ecgcore") and module.endswith(ending):
            delattr(sys.modules[package], module)
            del sys.modules[name]


def system_free_bytes() -> int:
    """What pairing and the drivers draw on. Asking allocates a little."""
    total = 0
    for heap in esp32.idf_heap_info(esp32.HEAP_DATA):
        total += heap[1]
    return total


def python_free_bytes() -> int:
    """After a collection. The two walks of the heap hold up the timers for some 10 ms."""
    gc.collect()
    # MicroPython counts as its own the system's largest block, which it would take next.
    largest = 0
    for heap in esp32.idf_heap_info(esp32.HEAP_DATA):
        largest = max(largest, heap[2])
    return max(gc.mem_free() - largest, 0)  # type: ignore[attr-defined]
