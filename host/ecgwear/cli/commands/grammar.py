"""`train crf-cfg`, `train crf`, `train mlr`, `evaluate peaks` and `reproduce grammar`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgwear.cli import options, output, peak_tables
from ecgwear.cli.app import evaluate, reproduce, train
from ecgwear.cli.batch import run_batch, spread
from ecgwear.cli.device_training import refuse, train_for_device

if TYPE_CHECKING:
    from ecgwear.training.wave_marks import Record


class GrammarName(StrEnum):
    BEATS = "beats"
    PAPER = "paper"


def _train(
    family: str,
    marked: "list[Record]",
    out: Path,
    features: options.FeatureKind,
    grammar: GrammarName | None,
    seed: int,
    json: bool,
) -> None:
    from ecgwear.models import store
    from ecgwear.models.grammar import model, rules
    from ecgwear.training.grammar import training

    beats = sum(len(leads[0].waves.of("QRS")) for leads in marked)
    output.note(f"Training. Records: {len(marked)}. Marked beats: {beats}.")
    rules_used = rules.GRAMMARS[grammar] if grammar else None
    store.save(
        out, training.train(marked, family, model.ENCODERS[features], rules_used, seed).pack()
    )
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
    from ecgwear.training.wave_marks import read_records

    if for_device:
        refuse(context, "grammar", "features")
    marked = read_records(records, lead, marks, fs, jobs)
    if for_device:
        train_for_device("crf-cfg", marked, out, json, seed)
    else:
        _train("crf-cfg", marked, out, features, grammar, seed, json)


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
    from ecgwear.training.wave_marks import read_records

    marked = read_records(records, lead, marks, fs, jobs)
    _train(str(context.info_name), marked, out, features, None, seed, json)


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
    from ecgwear.evaluation import peak_scores, pooling
    from ecgwear.models.grammar.model import load
    from ecgwear.training.wave_marks import read_marked

    job = partial(
        peak_scores.score_record,
        read_lead=partial(read_marked, lead=lead, extension=marks, fs=fs),
        model=load(model),
        bank=peak_scores.noise_bank() if field else None,
    )
    with run_batch(job, records, "Scoring", jobs, scheduler, resume) as done:
        scores = pooling.by_database((result for _, result in done), peak_scores.summarise)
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
    from ecgwear.evaluation import grammar_paper
    from ecgwear.training.wave_marks import read_records

    marked = read_records(records or ["qtdb", "ludb"], lead, marks, fs, jobs)
    output.note(f"Cross-validating four models on {len(marked)} records.")
    folds = spread(jobs, scheduler, resume, "Folds")
    conditions = grammar_paper.results(grammar_paper.cross_validate(marked, features, folds))
    if json:
        output.print_json({"features": features, "conditions": conditions})
    else:
        peak_tables.say_experiment(conditions)
