"""`esp32`. The simulator has no ESP-IDF, so its memory is a fixed figure; tools/esp32 models it."""

HEAP_DATA = 4

_FREE_BYTES = 32_000


def idf_heap_info(_capabilities: int) -> list[tuple[int, int, int, int]]:
    """A block's size, free bytes, largest run and least. This heap cannot grow, so it has no run
    for `gc.mem_free` to count."""
    return [(_FREE_BYTES, _FREE_BYTES, 0, _FREE_BYTES)]
