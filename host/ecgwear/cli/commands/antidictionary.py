"""`train antidictionary` and `reproduce antidictionary`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ecgwear.cli import options, output
from ecgwear.cli.app import reproduce, train
from ecgwear.cli.batch import spread
from ecgwear.errors import EcgwearError

_Rows = dict[str, Any]


@train.command("antidictionary")
def train_antidictionary(
    records: options.Records,
    out: options.OutFile,
    levels: Annotated[int, typer.Option(help="The quantizer's symbols: 3, 5, 7, 9 or 11.")] = 7,
    words: Annotated[int, typer.Option(help="The most forbidden words: 2 or 4.")] = 4,
    ext: Annotated[
        str | None, typer.Option(help="The beat labels' extension. Default: atr, where it exists.")
    ] = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    json: options.Json = False,
) -> None:
    """Fit the plain detector. Labelled PVCs choose its words and threshold.

    Without any, it takes the two commonest words and a threshold that 2% of beats pass.
    """
    from ecgwear.jobs import batch
    from ecgwear.models import store
    from ecgwear.training.antidictionary import training
    from ecgwear.training.antidictionary.corpus import load

    examples = [
        load(item.record, lead, fs, ext or "atr", required=ext is not None)
        for item in output.track(batch.expand(records), "Reading")
    ]
    model = training.train(examples, levels, words, lambda steps: output.track(steps, "Searching"))
    store.save(out, model.stored())
    notes, size = model.notes, len(model.section())
    if json:
        settings = {"threshold": model.threshold, "percentiles": model.percentiles}
        output.print_json({"model": out, **settings, "section_bytes": size, **notes})
        return
    output.say(
        f"Forbidden words {', '.join(notes['words'])}; threshold {model.threshold:.2f} nats; "
        f"{len(model.targets)} states in {size} bytes."
    )
    if notes["pvcs"]:
        output.say(
            f"On the training beats, which flatter it: {notes['pvcs_found']:,} of "
            f"{notes['pvcs']:,} PVCs found, and {notes['other_beats_alerted']:,} of "
            f"{notes['other_beats']:,} other beats taken for one."
        )
    output.say(f"Wrote {out}. Give it to `ecgwear detect --model` or `ecgwear export`.")


def _pair(score: _Rows) -> str:
    return f"{score['se']:.1f}/{score['sp']:.1f}" + ("*" if score.get("pvcs_seen") == 0 else "")


def _scores(title: str, rows: _Rows, columns: dict[str, str]) -> None:
    cells = [[name, *(_pair(row[key]) for key in columns)] for name, row in rows.items()]
    output.table(title, ["Record", *columns.values()], cells)


def _print_5_2(rows: _Rows) -> None:
    for size in rows["mean"]:
        _scores(
            f"Table 5.2, Q = {size}: Se/Sp in %",
            {name: row[size] for name, row in rows.items()},
            {"published": "Thesis", "test": "Test labels", "early": "First 5 min"},
        )


def _print_5_3(rows: _Rows) -> None:
    for title, suffix in (
        ("Table 5.3, pairs of words only", "_pair"),
        ("Table 5.3, with growth to four words", ""),
        ("Beyond the thesis: the outer percentiles are selected too", "_levels"),
    ):
        columns = {f"test{suffix}": "Test labels", f"early{suffix}": "First 5 min"}
        _scores(f"{title}: Se/Sp in %", rows, {"published": "Thesis", **columns})


def _print_5_5(rows: _Rows) -> None:
    def sizes(found: _Rows) -> str:
        return " / ".join(map(str, found.values()))

    output.table(
        "Table 5.5: words / their bits / bytes at the thesis's 32 an edge / bytes in our table",
        ["Record", "Ota and others", "Thesis", "Test labels", "First 5 min"],
        [
            [name, *(sizes(row[key]) for key in ("ota", "published", "test", "early"))]
            for name, row in rows.items()
        ],
    )


def _print_7_1(rows: _Rows) -> None:
    def word(found: _Rows) -> str:
        return (
            f"{' '.join(found['words'])}: {output.number(found['percent'])}"
            if found["words"]
            else "-"
        )

    cells = []
    for name, classes in rows.items():
        for label, row in classes.items():
            theirs = [word(row["published"]), output.number(row["published"]["percent_here"])]
            cells.append([f"{name} {label}", *theirs, word(row["test"]), word(row["early"])])
    output.table(
        "Table 7.1: the forbidden word in most beats of a class, and in how many, in %",
        ["Beats", "Thesis", "Its first word here", "Test labels", "First 5 min"],
        cells,
    )


def _print_two_thresholds(rows: _Rows) -> None:
    def cells(found: _Rows) -> list[str]:
        limits = ", ".join(f"{threshold:.2f}" for threshold in found["thresholds"])
        return [limits, "/".join(map(output.number, found["se"].values()))]

    output.table(
        "The two-threshold rule: Se of N/PAC/PVC in % (the thesis gives none)",
        ["Record", "Thresholds", "Test labels", "Thresholds", "First 5 min"],
        [[name, *cells(row["test"]), *cells(row["early"])] for name, row in rows.items()],
    )


def _print_curves(rows: _Rows) -> None:
    def best(found: _Rows | None) -> str:
        return f"{found['accuracy']:.1f} at {found['threshold']:.2f}" if found else "-"

    for name, curves in rows.items():
        output.table(
            f"Figure 5.5, record {name}: accuracy in % at the best threshold",
            ["Words", "Thesis", "Test labels", "First 5 min"],
            [
                [
                    " ".join(curve["words"]),
                    *(best(curve[k]) for k in ("published", "test", "early")),
                ]
                for curve in curves
            ],
        )


_PRINTERS = {
    "table_5_2": _print_5_2,
    "table_5_3": _print_5_3,
    "table_5_5": _print_5_5,
    "table_7_1": _print_7_1,
    "two_thresholds": _print_two_thresholds,
    "figure_5_5": _print_curves,
}


@reproduce.command("antidictionary")
def reproduce_antidictionary(
    out: Annotated[
        Path, typer.Option("--out", help="The folder for the figures.", file_okay=False)
    ] = Path("reproduction"),
    record: Annotated[
        list[str] | None, typer.Option(help="Only this MIT-BIH record, such as 228. Repeatable.")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Frías Pimentel's Tables 5.2, 5.3, 5.5 and 7.1, with ROC curves and the machines."""
    from ecgwear.evaluation.thesis import figures, protocol, published

    names = sorted(set(record or published.TABLE_5_2))
    if unknown := [name for name in names if name not in published.TABLE_5_2]:
        known = ", ".join(published.TABLE_5_2)
        raise EcgwearError(f"The thesis has no record {unknown[0]}. Choose from {known}.")
    output.note(f"Searching {len(names)} of the thesis's records, a few seconds each.")
    found = spread(jobs, scheduler, resume, "Searching")(protocol.run_record, names)
    tables = protocol.gather(dict(zip(names, found, strict=True)))
    written = []
    for name, curves in tables.get("figure_5_5", {}).items():
        written.append(figures.draw_roc(curves, name, out / "antidictionary-roc.png"))
        written.append(figures.draw_machines(curves, out / "antidictionary-fsm.png"))
    if json:
        output.print_json(tables | {"files": written})
        return
    for table, printer in _PRINTERS.items():
        if table in tables:
            printer(tables[table])
    output.say(
        "Test labels: selected on the beats that are scored, as in the thesis.\n"
        "First 5 min: selected on those minutes alone, and scored on the rest.\n"
        "* No PVC in those minutes: the two commonest words, and a threshold 2% of beats pass."
    )
    for path in written:
        output.note(f"Wrote {path}")
