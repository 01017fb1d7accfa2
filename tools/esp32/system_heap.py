"""ESP-IDF's heap, from which BLE, native code and the Python heap's later areas are all taken."""

from tools.esp32 import assumed

_PIECE_BYTES = 1000  # BLE takes many small pieces, and so fills the small blocks first
_CODE_HEAD_BYTES = 8


class SystemHeap:
    def __init__(self) -> None:
        self._free = list(assumed.SYSTEM_BLOCKS)
        self._iram = assumed.PURE_IRAM_BYTES
        self._areas: dict[int, tuple[int, int]] = {}
        self.least_free_bytes = sum(self._free)
        self.most_areas = 1
        self.native_bytes = 0

    def largest_block(self) -> int:
        return max(self._free)

    def _take_from(self, block: int, size: int) -> None:
        self._free[block] -= size
        self.least_free_bytes = min(self.least_free_bytes, sum(self._free))

    def _take(self, size: int) -> int:
        for block, free in enumerate(self._free):
            if free >= size:
                self._take_from(block, size)
                return block
        raise OSError(12, "ESP-IDF has no memory left")

    def take_pieces(self, size: int) -> None:
        for at in range(0, size, _PIECE_BYTES):
            self._take(min(_PIECE_BYTES, size - at))

    def take_area(self, address: int, size: int) -> None:
        self._areas[address] = self._take(size), size
        self.most_areas = max(self.most_areas, 1 + len(self._areas))

    def return_area(self, address: int) -> None:
        block, size = self._areas.pop(address)
        self._free[block] += size

    def take_code(self, size: int) -> bool:
        needed = size + _CODE_HEAD_BYTES
        if needed <= self._iram:
            self._iram -= needed
        elif needed <= self._free[-1]:
            self._take_from(-1, needed)
        else:
            return False
        self.native_bytes += size
        return True

    def idf_heap_info(self, _capabilities: int) -> list[tuple[int, int, int, int]]:
        """For each block: its size, its free bytes, the largest run of them, and their least."""
        blocks = zip(assumed.SYSTEM_BLOCKS, self._free, strict=True)
        return [(size, free, free, free) for size, free in blocks]
