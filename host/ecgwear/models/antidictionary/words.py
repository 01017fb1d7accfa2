"""Minimal forbidden words (the thesis, sections 3.1 and 5.1). A word is a `bytes` of symbols."""

from collections import Counter
from collections.abc import Iterable

_DIGITS = "0123456789A"


def spell(word: bytes) -> str:
    return "".join(_DIGITS[symbol] for symbol in word)


def parse(text: str) -> bytes:
    return bytes(_DIGITS.index(digit) for digit in text)


def minimal_forbidden_words(text: bytes, symbols: int, longest: int | None = None) -> list[bytes]:
    """The words absent from `text` whose proper factors all occur, up to length `longest`.

    They are read off the suffix automaton, in time linear in the text and the output
    (Crochemore, Mignosi and Restivo, "Automata and forbidden words"): the shortest word of a
    state, then a symbol that the state lacks and its suffix link has.
    """
    edges: list[dict[int, int]] = [{}]
    link, length, end = [-1], [0], [0]
    last = 0
    for position, symbol in enumerate(text, 1):
        state, last = last, len(edges)
        edges.append({})
        link.append(0)
        length.append(position)
        end.append(position)
        while state >= 0 and symbol not in edges[state]:
            edges[state][symbol] = last
            state = link[state]
        if state < 0:
            continue
        target = edges[state][symbol]
        if length[target] == length[state] + 1:
            link[last] = target
            continue
        clone = len(edges)
        edges.append(edges[target].copy())
        link.append(link[target])
        length.append(length[state] + 1)
        end.append(end[target])
        link[target] = link[last] = clone
        while state >= 0 and edges[state][symbol] == target:
            edges[state][symbol] = clone
            state = link[state]

    letters = [bytes([symbol]) for symbol in range(symbols)]
    words = [letters[symbol] for symbol in range(symbols) if symbol not in edges[0]]
    for own, parent, stop in zip(edges[1:], link[1:], end[1:], strict=True):
        size = length[parent] + 1
        if (longest is None or size < longest) and len(own) < len(edges[parent]):
            stem = text[stop - size : stop]
            words += [stem + letters[symbol] for symbol in edges[parent] if symbol not in own]
    return words


def frequencies(
    segments: Iterable[bytes], symbols: int, longest: int | None = None
) -> Counter[bytes]:
    """In how many of the segments' antidictionaries each word is (equation 5.1)."""
    found: Counter[bytes] = Counter()
    for segment in segments:
        found.update(minimal_forbidden_words(segment, symbols, longest))
    return found


def ranked(found: Counter[bytes], shortest: int = 3, longest: int | None = None) -> list[bytes]:
    """The words of those lengths: commonest first, then shortest, then in alphabetical order."""
    words = [word for word in found if shortest <= len(word) <= (longest or len(word))]
    return sorted(words, key=lambda word: (-found[word], len(word), word))
