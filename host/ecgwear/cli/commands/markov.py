"""`train hmm`, `train hsmm`, `evaluate waves` and `reproduce markov`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output, wave_tables
from ecgwear.cli.app import evaluate, reproduce, train
from ecgwear.cli.batch import run_batch, spread
from ecgwear.cli.device_training import refuse, train_for_device
from ecgwear.errors import EcgwearError
from ecgwear.records import suffixes

if TYPE_CHECKING:
    from ecgwear.training.markov.training import Recipe
    from ecgwear.training.wave_marks import Record


def _recipe(wavelet: str | None, steps: int | None, adapt: bool, **choices: Any) -> "Recipe":
    from ecgwear.analysis.delineation import load_model
    from ecgwear.models.markov.mixtures import wavelet_filters
    from ecgwear.training.markov.training import Recipe, adapting

    recipe = Recipe(**choices)
    if recipe.emissions == options.EmissionKind.NETWORK:
        if wavelet:
            raise EcgwearError("A network takes no --wavelet. Add --emissions mixture, or drop it.")
        recipe = adapting(recipe, load_model()) if adapt else recipe
        return replace(recipe, steps=steps or recipe.steps)
    if steps or adapt:
        raise EcgwearError(
            "--steps and --adapt are for networks. Drop them, or change --emissions."
        )
    if wavelet == "raw":
        return replace(recipe, wavelet=None)
    wavelet_filters(wavelet or recipe.wavelet)  # a wrong name fails before the records are read
    return replace(recipe, wavelet=wavelet or recipe.wavelet)


def _train(recipe: "Recipe", read: "Callable[..., list[Record]]", out: Path, json: bool) -> None:
    from ecgwear.models import store
    from ecgwear.training.markov import training

    marked = read(all_leads=recipe.emissions == options.EmissionKind.NETWORK)
    model = training.train(marked, recipe, partial(output.track, description="Training"))
    store.save(out, model.pack())
    beats = sum(len(leads[0].waves.of("QRS")) for leads in marked)
    if json:
        result = {"family": model.family, "states": model.states, "file": out}
        output.print_json(result | {"records": len(marked), "beats": beats})
    else:
        output.say(f"Wrote {out}: an {model.family.upper()} of {', '.join(model.states)}.")
        output.say(f"Records: {len(marked)}. Marked beats: {beats}.")


@train.command()
def hmm(
    context: typer.Context,
    records: options.Records,
    out: options.OutFile,
    emissions: options.Emissions = options.EmissionKind.MIXTURE,
    wavelet: options.Wavelet = None,
    median_ms: Annotated[
        float, typer.Option(min=0, max=200, help="The width of a median filter over the states.")
    ] = 0,
    for_device: options.ForDevice = False,
    steps: options.Steps = None,
    seed: options.Seed = 0,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Fit a hidden Markov model for `delineate` to records with wave marks."""
    from ecgwear.training.wave_marks import read_records

    read = partial(read_records, records, lead, marks, fs, jobs)
    if for_device:
        refuse(context, "emissions", "wavelet", "median_ms")
        train_for_device("hmm", read(), out, json, seed, steps)
    else:
        choices = {"family": "hmm", "emissions": emissions, "median_ms": median_ms, "seed": seed}
        _train(_recipe(wavelet, steps, False, **choices), read, out, json)


@train.command()
def hsmm(
    context: typer.Context,
    records: options.Records,
    out: options.OutFile,
    emissions: options.Emissions = options.EmissionKind.NETWORK,
    wavelet: options.Wavelet = None,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Start from the shipped model: best for few records.")
    ] = False,
    for_device: options.ForDevice = False,
    steps: options.Steps = None,
    seed: options.Seed = 0,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    json: options.Json = False,
) -> None:
    """Fit a hidden semi-Markov model for `delineate` to records with wave marks."""
    from ecgwear.training.wave_marks import read_records

    read = partial(read_records, records, lead, marks, fs, jobs)
    if for_device:
        refuse(context, "emissions", "wavelet", "adapt")
        train_for_device("hsmm", read(), out, json, seed, steps)
    else:
        _train(_recipe(wavelet, steps, adapt, emissions=emissions, seed=seed), read, out, json)


@evaluate.command()
def waves(
    records: options.Records,
    model: options.Model = None,
    test: Annotated[
        Path | None, typer.Option(file_okay=False, help="Score the files in this folder instead.")
    ] = None,
    ext: options.TestExt = suffixes.WAVES,
    noise: Annotated[
        str | None, typer.Option(metavar="RECORD", help="Add this noise, such as nstdb/em.")
    ] = None,
    snr_db: Annotated[
        float, typer.Option(min=-30, max=100, help="The signal-to-noise ratio for --noise.")
    ] = 12,
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Score a model's wave marks, or those in files, against an expert's."""
    from ecgwear.analysis.delineation import load_model
    from ecgwear.evaluation import pooling, wave_scores
    from ecgwear.training.noise import read_noise
    from ecgwear.training.wave_marks import read_marked

    if test and (model or noise):
        raise EcgwearError("--test scores marks already made. Drop it, or --model and --noise.")
    if not test and ext != suffixes.WAVES:
        raise EcgwearError("--ext names the files in --test. Add --test, or give --marks.")
    job = partial(
        wave_scores.score_record,
        read_lead=partial(read_marked, lead=lead, extension=marks, fs=fs),
        model=load_model(model),
        noise=(read_noise(noise), snr_db) if noise else None,
        test=test and test.absolute(),
        extension=ext,
    )
    with run_batch(job, records, "Scoring", jobs, scheduler, resume) as done:
        scores = pooling.by_database((result for _, result in done), wave_scores.pool)
        if not (model or test) and {"qtdb", "ludb"} & set(scores):
            output.warn(
                "The shipped model was trained on records of QTDB and LUDB, so these scores may "
                "flatter it. The source's docs/evidence/waves.md has the cross-validated ones."
            )
        if json:
            output.print_json({"databases": scores})
            return
        for name, found in scores.items():
            wave_tables.say_points(name, found)
        wave_tables.say_beats(scores)


@reproduce.command()
def markov(
    records: Annotated[
        list[str] | None, typer.Argument(metavar="[RECORD]...", help="Default: qtdb and ludb.")
    ] = None,
    out: options.OutDir = Path("reproduction"),
    wavelet: Annotated[str, typer.Option(help="A PyWavelets name.")] = "coif1",
    marks: options.Marks = None,
    lead: options.Lead = None,
    fs: options.Fs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Hughes, Tarassenko and Roberts: Tables 1 to 3, and the histograms of durations."""
    from ecgwear.evaluation import markov_paper as paper
    from ecgwear.models.markov.mixtures import wavelet_filters
    from ecgwear.training.wave_marks import read_records

    wavelet_filters(wavelet)
    marked = read_records(records or ["qtdb", "ludb"], lead, marks, fs, jobs, all_leads=False)
    output.note(f"Cross-validating four models on {len(marked)} records.")
    trials = paper.run_trials(marked, wavelet, spread(jobs, scheduler, resume, "Folds"))
    paper.draw_durations(trials, figure := out / "markov-durations.png")
    models = paper.summarise(trials)
    if json:
        output.print_json({"records": len(marked), "models": models, "figure": figure})
        return
    for table, (name, diagonal) in enumerate(paper.PAPER_DIAGONALS.items(), 1):
        shares = zip(paper.TABLE_STATES, models[name]["confusion_percent"], diagonal, strict=True)
        output.table(
            f"Table {table}. {name}: % of the samples in each true state",
            ["True state", *paper.TABLE_STATES, "Paper's diagonal"],
            [[state, *(f"{x:.1f}" for x in row), theirs] for state, row, theirs in shares],
        )
    rows = [
        [
            name,
            *(wave_tables.error_cell(point) for point in found["points"].values()),
            " ".join(map(str, found["paper_mae_ms"] or "-")),
            f"{found['segments_per_wave']:.2f}",
            f"{found['log_likelihood_per_frame']:.2f}",
        ]
        for name, found in models.items()
    ]
    output.table(
        "Table 3. Mean absolute error in ms (marks found within 150 ms)",
        ["Model", *paper.POINTS, "Paper", "Segments a wave", "Log p a sample"],
        rows,
    )
    output.note(f"Wrote {figure}")
