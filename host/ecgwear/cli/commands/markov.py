"""`train hmm`, `train hsmm`, `evaluate waves` and `reproduce markov`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecgwear.cli import options, output, wave_tables
from ecgwear.cli.app import evaluate, reproduce, train
from ecgwear.cli.batch import run_batch, spread
from ecgwear.cli.device_training import refuse, train_for_device
from ecgwear.errors import EcgwearError

if TYPE_CHECKING:
    from ecgwear.evaluation.wave_scores import Comparison
    from ecgwear.jobs.batch import Item


_ADAPTING_STEPS = 300


def _train(
    records: list[str],
    out: Path,
    reading: dict[str, Any],
    json: bool,
    wavelet: str | None,
    steps: int | None,
    **choices: Any,
) -> None:
    from ecgwear.evaluation.wave_training import examples_of, read_records
    from ecgwear.models import store
    from ecgwear.models.markov import mixtures, training

    is_network = choices["emissions"] == options.EmissionKind.NETWORK
    if is_network and wavelet:
        raise EcgwearError("A network takes no --wavelet. Add --emissions mixture, or drop it.")
    if not is_network and (steps or choices.get("start_from")):
        raise EcgwearError(
            "--steps and --adapt are for networks. Drop them, or change --emissions."
        )
    if wavelet:
        choices["wavelet"] = None if wavelet == "raw" else wavelet
        if choices["wavelet"]:
            mixtures.wavelet_filters(wavelet)  # a wrong name fails before the records are read
    if steps or choices.get("start_from"):
        choices["steps"] = steps or _ADAPTING_STEPS
    marked = read_records(records, **reading, all_leads=is_network)
    progress = partial(output.track, description="Training")
    model = training.train(examples_of(marked), training.Recipe(**choices), progress)
    store.save(out, model.pack())
    beats = sum(len(record.lead.waves.of("QRS")) for record in marked)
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
    reading = {"lead": lead, "extension": marks, "fs": fs, "jobs": jobs}
    if for_device:
        refuse(context, "emissions", "wavelet", "median_ms")
        train_for_device("hmm", records, out, reading, json, seed, steps)
        return
    choices = {"family": "hmm", "emissions": emissions, "median_ms": median_ms, "seed": seed}
    _train(records, out, reading, json, wavelet, steps, **choices)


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
    from ecgwear.analysis.delineation import load_model

    reading = {"lead": lead, "extension": marks, "fs": fs, "jobs": jobs}
    if for_device:
        refuse(context, "emissions", "wavelet", "adapt")
        train_for_device("hsmm", records, out, reading, json, seed, steps)
        return
    choices = {"emissions": emissions, "start_from": load_model() if adapt else None, "seed": seed}
    _train(records, out, reading, json, wavelet, steps, **choices)


def _score(
    item: "Item",
    reading: dict[str, Any],
    model: Path | None,
    test: Path | None,
    ext: str,
    noise: str | None,
    snr_db: float,
) -> "tuple[str, Comparison]":
    from ecgwear.analysis.delineation import load_model
    from ecgwear.evaluation import wave_training
    from ecgwear.evaluation.expert_waves import read_marked
    from ecgwear.records.reader import read

    lead = read_marked(item.record, **reading)
    if test:
        return lead.database, wave_training.score_file(lead, test, ext)
    if noise:
        lead = wave_training.with_noise(lead, read(noise, 0), snr_db)
    return lead.database, wave_training.score_model(lead, load_model(model))


@evaluate.command()
def waves(
    records: options.Records,
    model: options.Model = None,
    test: Annotated[
        Path | None, typer.Option(file_okay=False, help="Score the files in this folder instead.")
    ] = None,
    ext: options.TestExt = "wave",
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
    from ecgwear.evaluation.wave_training import by_database
    from ecgwear.records.reader import locate

    if test and (model or noise):
        raise EcgwearError("--test scores marks already made. Drop it, or --model and --noise.")
    if not test and ext != "wave":
        raise EcgwearError("--ext names the files in --test. Add --test, or give --marks.")
    load_model(model)
    job = partial(
        _score,
        reading={"lead": lead, "extension": marks, "fs": fs},
        model=model and model.absolute(),
        test=test and test.absolute(),
        ext=ext,
        noise=noise and str(locate(noise).absolute()),
        snr_db=snr_db,
    )
    with run_batch(job, records, "Scoring", jobs, scheduler, resume) as done:
        scores = by_database(result for _, result in done)
        if not (model or test) and {"qtdb", "ludb"} & set(scores):
            output.warn(
                "The shipped model was trained on records of QTDB and LUDB, so these scores may "
                "flatter it. docs/evidence/waves.md has the cross-validated ones."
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
    from ecgwear.evaluation.wave_training import read_records
    from ecgwear.models.markov.mixtures import wavelet_filters

    wavelet_filters(wavelet)
    marked = read_records(records or ["qtdb", "ludb"], lead, marks, fs, False, jobs)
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
