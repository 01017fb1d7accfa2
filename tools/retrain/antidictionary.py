"""Trains the shipped plain detector on DS1, then scores it on DS2.

python -m tools.retrain.antidictionary [--score-only]
"""

import argparse

from ecgwear.cli import output
from ecgwear.evaluation import plain_detector, splits
from ecgwear.evaluation.plain_detector import Tally
from ecgwear.models import store
from ecgwear.models.antidictionary import export, training

MODEL = store.SHIPPED / "antidictionary.npz"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--score-only", action="store_true", help="keep the shipped model")
    if not parser.parse_args().score_only:
        examples = [plain_detector.load(f"mitdb/{name}") for name in splits.DS1]
        store.save(MODEL, training.train(examples, most_words=2).stored())
    stored = store.load(MODEL, export.FAMILY)
    output.print_json(stored.meta)

    section = export.section(stored)
    tallies = {
        name: plain_detector.score(section, plain_detector.load(f"mitdb/{name}"))
        for name in splits.DS2
    }
    tallies["gross"] = sum(tallies.values(), Tally())
    output.table(
        "DS2 after each record's first five minutes, beat by beat",
        ["Record", "PVCs", "Other beats", "Se %", "+P %", "Sp %"],
        [
            [
                name,
                t.pvcs,
                t.others,
                *("-" if x is None else f"{x:.1f}" for x in (t.se, t.ppv, t.sp)),
            ]
            for name, t in tallies.items()
        ],
    )


if __name__ == "__main__":
    main()
