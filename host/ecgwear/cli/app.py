"""The command groups, which the modules in `commands` add themselves to."""

import typer

BOARD = "The board"
RECORDINGS = "Recordings"
MODELS = "Models"


def _group(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )


app = _group("An open ECG wearable and its tools. Start with `ecgwear demo`.")
device = _group("Show, configure and update a board over BLE.")
train = _group("Fit a model to annotated records.")
evaluate = _group("Score results against expert labels.")
reproduce = _group("Print a source paper's tables beside ours.")

app.add_typer(device, name="device", rich_help_panel=BOARD)
app.add_typer(train, name="train", rich_help_panel=MODELS)
app.add_typer(evaluate, name="evaluate", rich_help_panel=MODELS)
app.add_typer(reproduce, name="reproduce", rich_help_panel=MODELS)
