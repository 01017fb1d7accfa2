"""Minimal forbidden words (the thesis, sections 3.1 and 5.1). A word is a `bytes` of symbols."""

from collections.abc import Iterable

import numba
import numpy as np
from numpy.typing import NDArray

from ecgwear.models.arrays import Ints

_DIGITS = b"0123456789abcdef"
_TO_DIGITS = bytes.maketrans(bytes(range(16)), _DIGITS)
_TO_SYMBOLS = bytes.maketrans(_DIGITS, bytes(range(16)))
_LONGEST_COUNTED = 15


def spell(word: bytes) -> str:
    return word.translate(_TO_DIGITS).decode()


def parse(text: str) -> bytes:
    return text.encode().translate(_TO_SYMBOLS)


@numba.njit(cache=True, nogil=True)
def _fill_automaton(
    text: NDArray[np.uint8],
    edges: Ints,
    link: Ints,
    length: Ints,
    end: Ints,
) -> int:
    """The suffix automaton, in zeroed arrays: no edge leads to state 0. Returns its size."""
    link[0] = -1
    last, size = 0, 1
    for position in range(len(text)):
        symbol = text[position]
        state, last, size = last, size, size + 1
        length[last] = end[last] = position + 1
        while state >= 0 and not edges[state, symbol]:
            edges[state, symbol] = last
            state = link[state]
        if state < 0:
            continue
        target = edges[state, symbol]
        if length[target] == length[state] + 1:
            link[last] = target
            continue
        clone, size = size, size + 1
        for other in range(edges.shape[1]):
            edges[clone, other] = edges[target, other]
        link[clone], length[clone], end[clone] = link[target], length[state] + 1, end[target]
        link[target] = link[last] = clone
        while state >= 0 and edges[state, symbol] == target:
            edges[state, symbol] = clone
            state = link[state]
    return size


def _find(text: bytes, symbols: int) -> tuple[Ints, ...]:
    """Each word as where all but its last symbol stops in `text`, that part's size, and the last.

    A minimal forbidden word is the shortest word of a state of the suffix automaton, then a
    symbol that the state lacks and its suffix link has (Crochemore, Mignosi and Restivo,
    "Automata and forbidden words"). That takes time linear in the text.
    """
    letters = np.frombuffer(text, np.uint8)
    if len(letters) and letters.max() >= symbols:
        raise ValueError(f"the text is not over {symbols} symbols")
    edges = np.zeros((2 * len(text) + 1, symbols), np.int64)
    link, length, end = np.zeros((3, len(edges)), np.int64)
    size = _fill_automaton(letters, edges, link, length, end)
    has = edges[:size] > 0
    inherited = has[link[:size]]
    inherited[0] = True
    states, last = np.nonzero(inherited & ~has)
    return end[states], np.where(states > 0, length[link[states]] + 1, 0), last


def minimal_forbidden_words(text: bytes, symbols: int) -> list[bytes]:
    """The words absent from `text` whose proper factors all occur in it."""
    found = zip(*(part.tolist() for part in _find(text, symbols)), strict=True)
    return [text[stop - size : stop] + bytes([last]) for stop, size, last in found]


def frequencies(segments: Iterable[bytes], symbols: int, longest: int) -> dict[bytes, int]:
    """In how many segments' antidictionaries each word is (equation 5.1), up to length `longest`.

    The commonest come first; of equals the shortest, then alphabetically.
    """
    if longest > _LONGEST_COUNTED:
        raise ValueError(f"words are counted up to {_LONGEST_COUNTED} symbols")
    codes = [np.zeros(0, np.int64)]  # a word in hexadecimal after a 1, so that numpy can sort it
    for segment in segments:
        stops, sizes, last = _find(segment, symbols)
        letters = np.frombuffer(bytes(longest) + segment, np.uint8).astype(np.int64)
        endings = np.zeros(len(segment) + 1, np.int64)
        for back in range(1, longest):
            endings |= letters[longest - back : len(letters) + 1 - back] << 4 * back
        kept = sizes < longest
        marker = 16 << 4 * sizes[kept]
        codes.append(marker | endings[stops[kept]] & (marker - 1) | last[kept])
    distinct, counts = np.unique(np.concatenate(codes), return_counts=True)
    order = np.argsort(-counts, kind="stable")
    ranking = zip(distinct[order].tolist(), counts[order].tolist(), strict=True)
    return {(b"%x" % code)[1:].translate(_TO_SYMBOLS): count for code, count in ranking}


def ranked(found: dict[bytes, int], shortest: int = 3, longest: int | None = None) -> list[bytes]:
    """The words of those lengths among `frequencies`, in its order."""
    return [word for word in found if shortest <= len(word) <= (longest or _LONGEST_COUNTED)]
