"""How the second look's network and trees are fitted."""

from dataclasses import dataclass

import numpy as np

from ecgwear.models.arrays import Flags
from ecgwear.models.second_look.evidence import KINDS


@dataclass(frozen=True)
class Recipe:
    steps: int = 12_000
    rounds: int = 250
    """Of boosting."""
    rate: float = 0.004
    decay: float = 1.0
    strips: float = 0.5
    """The share of pieces that are whole strips."""
    original: float = 10
    """How much oftener a Holter record is drawn as it was recorded than disturbed."""
    jitter: float = 0.25
    dropout: float = 0.2
    blind: float = 0.3
    """The share of pieces shown without their beats' shapes; and, apart, without their atria."""
    verdict_weight: float = 0.2
    without: tuple[str, ...] = ()
    """Kinds of evidence to leave out."""
    seed: int = 0

    @property
    def shown(self) -> Flags:
        """Which of a beat's numbers are used."""
        return np.repeat([kind not in self.without for kind in KINDS], list(KINDS.values()))
