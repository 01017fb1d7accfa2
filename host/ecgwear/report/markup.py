"""What every report is built of: one HTML page, with no scripts and nothing to fetch."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

from ecgwear.records.recording import Recording
from ecgwear.report import paper
from ecgwear.report.study import Study
from ecgwear.report.wording import count

BEAT_KEY = (
    'Beats: <b>N</b> normal, <b class="S">S</b> supraventricular, '
    '<b class="V">V</b> ventricular, <b class="Q">Q</b> unclassified'
)

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


TITLE = "<title>ECG report: "


def document(study: Study, sections: Iterable[str], style: str = "") -> str:
    recording = study.recording
    sheet = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{TITLE}{escape(recording.name)}</title>'
        f"<style>{sheet}</style></head>\n<body>{paper.shared_paper()}"
        f'<main class="{style}">\n'
        + "\n".join([_heading(recording, study.numbers["review"]), *sections])
        + f"\n<footer>ecgwear {version('ecgwear')}</footer></main></body></html>\n"
    )


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(words)}</p>" for words in texts if words)


def tiles(rows: Iterable[tuple[str, str, str]]) -> str:
    """Each is a title, a figure and a remark."""
    cells = (f"<div><dt>{a}</dt><dd>{escape(b)}</dd><dd>{escape(c)}</dd></div>" for a, b, c in rows)
    return f'<dl class="tiles">{"".join(cells)}</dl>'


def section(title: str, body: str, style: str = "") -> str:
    return f'<section class="{style}"><h2>{title}</h2>{body}</section>'


def columns(left: str, right: str, style: str) -> str:
    return f'<div class="columns {style}"><div>{left}</div><div>{right}</div></div>'


def wide(picture: str) -> str:
    return f'<div class="wide">{picture}</div>'


def note(words: str) -> str:
    return f'<p class="note">{escape(words)}</p>'


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    top = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in head)
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    return f"<table>{f'<thead><tr>{top}</tr></thead>' if top else ''}<tbody>{body}</tbody></table>"


def _heading(recording: Recording, review: dict[str, int] | None) -> str:
    dating = recording.dating
    facts = [f"{dating.start:%d %b %Y, %H:%M %Z}".strip() if dating else "no time of day"]
    facts += [recording.lead, f"{recording.fs:g} Hz"]
    facts += ["amplitude uncalibrated"] if recording.units != "mV" else []
    checked = f"reviewed in {count(review['decisions'], 'decision')}" if review else "not reviewed"
    return (
        f"<header><div><h1>ECG report <span>{escape(recording.name)}</span></h1>"
        f"<p>{escape(' · '.join(facts))}</p></div>"
        f'<p class="caution">Automatic analysis of one lead, {checked}.<br>'
        "ecgwear is not a medical device.</p></header>"
    )
