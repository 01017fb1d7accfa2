"""Grammars as data: the paper's (section III-C), and one whose sentences are cardiac cycles."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

LABELS = "PQRSTN"
"""A label is an index into this. N is a candidate that is no wave's peak."""
P, Q, R, S, T, NOISE = range(len(LABELS))
TERMINALS = tuple(LABELS.lower())

_LONGEST_HORIZON_MS = 10_000


@dataclass(frozen=True)
class Rule:
    """`head -> body`, of one symbol or two.

    A linked rule is scored on the link from the first peak of its left part to the first peak of
    its right part (equations 6 to 8).
    """

    head: str
    body: tuple[str, ...]
    linked: bool = False


@dataclass(frozen=True)
class Grammar:
    """Productions, one head a line, and the features of their links.

    The first head is the start symbol, and p, q, r, s, t and n are the terminals. `A -> B C` is a
    plain production and `A -> B ~ C` a linked one. Links longer than `horizon_ms` all score
    alike. `knots_ms` add a piecewise-linear function of a link's time to the paper's quadratic,
    and `between` adds features of the signal that it spans.
    """

    productions: str
    horizon_ms: int = 2000
    knots_ms: tuple[int, ...] = ()
    between: bool = False

    def __post_init__(self) -> None:
        heads = {rule.head for rule in self.rules}
        if not heads or heads & set(TERMINALS):
            raise ValueError("a grammar needs productions, whose heads are not terminals")
        if unknown := {s for rule in self.rules for s in rule.body} - heads - set(TERMINALS):
            raise ValueError(f"nothing produces {', '.join(sorted(unknown))}")
        if not 0 < self.horizon_ms <= _LONGEST_HORIZON_MS:
            raise ValueError(f"the horizon must be within {_LONGEST_HORIZON_MS} ms")
        if not all(a < b for a, b in pairwise((-math.inf, *self.knots_ms, math.inf))):
            raise ValueError("knots must rise, and be finite")

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        rules = []
        for line in filter(str.strip, self.productions.splitlines()):
            head, _, bodies = line.partition("->")
            for text in bodies.split("|"):
                body = tuple(text.replace("~", " ").split())
                if len(head.split()) != 1 or len(body) not in ((2,) if "~" in text else (1, 2)):
                    raise ValueError(f"{line.strip()!r} is not of the form A -> B | B C | B ~ C")
                rules.append(Rule(head.strip(), body, "~" in text))
        return tuple(rules)

    @property
    def start(self) -> str:
        return self.rules[0].head

    @property
    def links(self) -> tuple[Rule, ...]:
        """The linked rules, in the order of the columns of their weights."""
        return tuple(rule for rule in self.rules if rule.linked)


# Each capital is a peak with the noise peaks that follow it.
_WAVES = "".join(f"{x} -> {x.lower()} | {x.lower()} N\n" for x in LABELS)

PAPER = Grammar(
    """
start -> SP | SQ | SR | SS | ST | SN
SP -> P | P ~ SP | P ~ SQ | P ~ SR | P ~ SS | P ~ ST
SQ -> Q | Q ~ SP | Q ~ SQ | Q ~ SR | Q ~ SS | Q ~ ST
SR -> R | R ~ SP | R ~ SQ | R ~ SR | R ~ SS | R ~ ST
SS -> S | S ~ SP | S ~ SQ | S ~ SR | S ~ SS | S ~ ST
ST -> T | T ~ SP | T ~ SQ | T ~ SR | T ~ SS | T ~ ST
SN -> N SP | N SQ | N SR | N SS | N ST
"""
    + _WAVES
)

# A cycle is P? Q? R S? T?, and opens with `beat`, `bare_q` or `bare_r`. The `led` symbols finish
# a cycle that a P wave led, and the `bare` ones a cycle without one, so that ectopic beats and
# fibrillation have their own timing, and each kind of cycle its own odds of following the other.
# A P wave alone is a blocked beat. A recording may start and stop anywhere in a cycle.
BEATS = Grammar(
    """
start -> N | N cycles | cycles
cycles -> beat | bare_q | bare_r | bare_s | bare_t
beat -> P | P ~ led_q | P ~ led_r | P ~ beat
led_q -> Q | Q ~ led_r
led_r -> R | R ~ led_s | R ~ led_t | R ~ beat | R ~ bare_q | R ~ bare_r
led_s -> S | S ~ led_t | S ~ beat | S ~ bare_q | S ~ bare_r
led_t -> T | T ~ beat | T ~ bare_q | T ~ bare_r
bare_q -> Q | Q ~ bare_r
bare_r -> R | R ~ bare_s | R ~ bare_t | R ~ beat | R ~ bare_q | R ~ bare_r
bare_s -> S | S ~ bare_t | S ~ beat | S ~ bare_q | S ~ bare_r
bare_t -> T | T ~ beat | T ~ bare_q | T ~ bare_r
"""
    + _WAVES,
    horizon_ms=1200,
    knots_ms=(0, 24, 48, 80, 120, 160, 220, 280, 360, 460, 600, 850, 1200),
    between=True,
)

GRAMMARS = {"beats": BEATS, "paper": PAPER}
