"""`train crf-cfg`, `train crf`, `train mlr`, `evaluate peaks` and `reproduce grammar`."""

from collections import defaultdict
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output, peak_tables
from ecgwear.cli.app import evaluate, reproduce, train
from ecgwear.cli.batch import run_batch, spread
from ecgwear.cli.device_training import refuse, train_for_device

if TYPE_CHECKING:
    from ecgwear.evaluation.peak_scores import Tally
    from ecgwear.jobs.batch import Item
    from ecgwear.models.grammar.noise import NoiseBank


class GrammarName(StrEnum):
    BEATS = "beats"
    PAPER = "paper"


def _train(
    family: str,
    records: list[str],
    out: Path,
    features: options.FeatureKind,
    grammar: GrammarName | None,
    seed: int,
    json: bool,
    **reading: Any,
) -> None:
    from ecgwear.evaluation import peak_training
    from ecgwear.models.grammar import model, rules, training

    marked = [record.leads for record in peak_training.read_records(records, **reading)]
    beats = sum(len(example.qrs_marks) for leads in marked for example in leads[0])
    output.note(f"Training. Records: {len(marked)}. Marked beats: {beats}.")
    rules_used = rules.GRAMMARS[grammar] if grammar else None
    training.train(marked, family, model.ENCODERS[features], rules_used, seed).save(out)
    if json:
        choices = {"family": family, "features": features, "grammar": grammar}
        output.print_json(choices | {"records": len(marked), "beats": beats, "file": out})
    else:
        output.say(f"Wrote {out}: {family} on {features} features. Use it with `peaks --model`.")


@train.command("crf-cfg")
def crf_cfg(
    context: typer.Context,
    records: options.Records,
    out: options.OutFile,
    grammar: Annotated[
        GrammarName, typer.Option(help="Whole cardiac cycles, or the paper's waves in any order.")
    ] = GrammarName.BEATS,
    features: options.Features = options.FeatureKind.CONTEXT,
    for_device: options.ForDevice = False,
    seed: options.Seed = 0,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Fit a grammar CRF for `peaks` to records with wave marks."""
    reading = {"lead": lead, "extension": marks, "fs": fs, "jobs": jobs}
    if for_device:
        refuse(context, "grammar", "features")
        train_for_device("crf-cfg", records, out, reading, json, seed)
        return
    _train("crf-cfg", records, out, features, grammar, seed, json, **reading)


@train.command("crf", help="Fit a linear-chain CRF for `peaks` to records with wave marks.")
@train.command("mlr", help="Fit a logistic regression for `peaks` to records with wave marks.")
def baseline(
    context: typer.Context,
    records: options.Records,
    out: options.OutFile,
    features: options.Features = options.FeatureKind.CONTEXT,
    seed: options.Seed = 0,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    reading = {"lead": lead, "extension": marks, "fs": fs, "jobs": jobs}
    family = str(context.info_name)
    _train(family, records, out, features, None, seed, json, **reading)


def _score(
    item: "Item", model: Path | None, bank: "NoiseBank | None", reading: dict[str, Any]
) -> "tuple[str, Tally]":
    from ecgwear.evaluation import peak_training
    from ecgwear.models.grammar.model import load

    record = peak_training.read_record(item.record, **reading, all_leads=False)
    examples = peak_training.in_field(record, bank) if bank else record.leads[0]
    return record.source.database, peak_training.score_model(load(model), examples)


@evaluate.command()
def peaks(
    records: options.Records,
    model: options.Model = None,
    field: Annotated[
        bool, typer.Option("--field", help="Add noise from nstdb at 6 to 12 dB, and dropouts.")
    ] = False,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Score a model's peak labels against an expert's wave marks."""
    from ecgwear.evaluation import peak_training
    from ecgwear.evaluation.peak_scores import summarise
    from ecgwear.models.grammar.model import load

    load(model)
    bank = peak_training.noise_bank() if field else None
    reading = {"lead": lead, "extension": marks, "fs": fs}
    job = partial(_score, model=model and model.absolute(), bank=bank, reading=reading)
    with run_batch(job, records, "Scoring", jobs, scheduler, resume) as done:
        tallies = defaultdict(list)
        for _, (database, tally) in done:
            tallies[database].append(tally)
        scores = {database: summarise(found) for database, found in tallies.items()}
        if not model and {"qtdb", "ludb"} & set(scores):
            output.warn(
                "The shipped model learned from QTDB and LUDB, so these scores may flatter it. "
                "`ecgwear reproduce grammar` cross-validates."
            )
        condition = "field" if field else "lab"
        if json:
            output.print_json({"condition": condition, "databases": scores})
            return
        peak_tables.say_accuracy(condition.title(), scores)
        peak_tables.say_peak_f1(condition.title(), scores)
        peak_tables.say_candidates(scores)
        for database, found in scores.items():
            peak_tables.say_confusion(database, found)


@reproduce.command()
def grammar(
    records: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RECORD]...", help="Records with wave marks. Default: qtdb ludb."),
    ] = None,
    features: options.Features = options.FeatureKind.SPARSE,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Nguyen, Adams, Natarajan and Marlin: accuracies, confusion matrices and the paired test."""
    from ecgwear.evaluation import grammar_paper, peak_training

    marked = peak_training.read_records(records or ["qtdb", "ludb"], lead, marks, fs, jobs)
    output.note(f"Cross-validating four models on {len(marked)} records.")
    folds = spread(jobs, scheduler, resume, "Folds")
    conditions = grammar_paper.results(grammar_paper.cross_validate(marked, features, folds))
    if json:
        output.print_json({"features": features, "conditions": conditions})
        return
    for condition, models in conditions.items():
        for name, found in models.items():
            peak_tables.say_confusion(f"{condition.title()}, {name}", found)
    peak_tables.say_candidates({name: found["MLR"] for name, found in conditions.items()})
    for say in (peak_tables.say_accuracy, peak_tables.say_peak_f1, peak_tables.say_comparison):
        for condition, models in conditions.items():
            say(condition.title(), models)
