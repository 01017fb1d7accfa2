"""Retrain the shipped peak model: `python -m tools.retrain.peaks`.

`ecgwear reproduce grammar --features context` cross-validates the same recipe.
"""

from ecgwear.cli.main import main
from ecgwear.models.grammar.model import SHIPPED

if __name__ == "__main__":
    main(["train", "crf-cfg", "qtdb", "ludb", "--out", str(SHIPPED)])
