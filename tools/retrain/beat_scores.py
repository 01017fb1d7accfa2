"""Scoring a BEAT section on the corpus, end to end from each record's first lead."""

from collections.abc import Sequence

import numpy as np

from ecgcore import events
from ecgcore.monitor import Monitor
from ecgwear.cli import output
from ecgwear.cli.commands.beats import print_scores
from ecgwear.evaluation import beats, episodes
from ecgwear.evaluation.beats import Score
from ecgwear.protocol import findings
from ecgwear.training.beats.trace import trace_intervals
from tools.retrain import beat_corpus as corpus

_IN_TIME_S = 15


def detect(record: str, table: bytes) -> findings.Detection:
    example = corpus.example(record)
    samples = example.leads[0].view(np.uint16)
    outbox = np.zeros(1 + events.ROW * (len(samples) // 8 + events.MIN_OUTBOX_ROWS), np.int32)
    monitor = Monitor(memoryview(bytearray(table)), round(1000 * example.fs), outbox)
    monitor.feed(samples, 0, len(samples))
    monitor.finish()
    return findings.from_rows(outbox[1 : 1 + events.ROW * outbox[0]], example.fs)


def run(record: str, table: bytes) -> Score:
    """Beats are scored from five minutes on, as EC57 asks. Rhythms are scored throughout."""
    example = corpus.example(record)
    marks = corpus.reference(record), beats.annotations_of(detect(record, table))
    extent = example.fs, example.leads.shape[1]
    return Score(
        beats.score_marks(*marks, *extent).matrix, beats.score_marks(*marks, *extent, 0).rhythms
    )


def false_fibrillations(score: Score) -> int:
    overlap = score.rhythms["ventricular_fibrillation"]
    return overlap.test_episodes - overlap.true_episodes


def print_records(title: str, found: dict[str, Score], records: Sequence[str]) -> None:
    print_scores(title, {record: found[record] for record in records})


def print_gross(title: str, groups: dict[str, list[Score]]) -> None:
    rows = []
    for name, members in groups.items():
        total = beats.gross(members).summary()
        pairs = [f"{total[k + '_se']:.2f}/{total[k + '_pp']:.2f}" for k in ("qrs", "veb", "sveb")]
        af = total["rhythms"].get("atrial_fibrillation", {})
        marked = af.get("reference_episodes") and "svdb" not in name
        rows.append(
            (name, *pairs, f"{af['duration_se']:.2f}/{af['duration_sp']:.2f}" if marked else "-")
        )
    output.table(title, ("", "QRS Se/+P", "VEB Se/+P", "SVEB Se/+P", "AF Se/Sp"), rows)


def print_atrial(tables: dict[str, bytes]) -> None:
    """afdb comes without signals, so this is the rhythm network on its beat times alone."""
    overlaps = {}
    for record, table in tables.items():
        example = corpus.example(record)
        end = int(example.beats[-1])
        edges = trace_intervals(table, example, np.zeros(0, np.int64))[1][:, 1].tolist()
        found = np.array(edges + [end] * (len(edges) % 2), np.int64).reshape(-1, 2)
        overlaps[record] = episodes.overlap(example.atrial_fibrillation, found, example.fs, 0, end)
    overlaps["Gross"] = sum(overlaps.values(), episodes.Overlap())
    rows = [
        (name, *(f"{ratio.percent:.2f}" for ratio in overlap.statistics().values()))
        for name, overlap in overlaps.items()
    ]
    columns = ("Record", *episodes.Overlap().statistics())
    output.table("Atrial fibrillation in afdb, cross-validated", columns, rows)


def print_ventricular(tables: dict[str, bytes]) -> None:
    """An alert that was already open when an episode began has a delay of 0."""
    rows, delays = [], []
    for record, table in tables.items():
        example = corpus.example(record)
        alerts = [a for a in detect(record, table).alerts if a.name == "ventricular_fibrillation"]
        true, mine = set(), []
        for start, stop in example.ventricular_fibrillation:
            during = [a for a in alerts if a.onset < stop and (a.end or stop) > start]
            true.update(during)
            reported = [(a.onset - start) / example.fs + a.delay_s for a in during]
            mine.append(max(0, min(reported, default=np.inf)))
        delays += mine
        rows.append((record, " ".join(f"{s:.0f}" for s in mine), len(alerts) - len(true)))
    columns = ("Record", "Delay of each episode's alert, s", "Alerts outside episodes")
    output.table("Ventricular fibrillation in cudb, cross-validated", columns, rows)
    output.say(
        f"Alerted within {_IN_TIME_S} s: {sum(s <= _IN_TIME_S for s in delays)} of {len(delays)}. "
        f"Alerts outside episodes: {sum(row[2] for row in rows)}.\n"
    )
