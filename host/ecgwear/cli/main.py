"""The entry point: every failure that a user can mend ends as one line."""

import pkgutil
import sys
import warnings
from importlib import import_module

from ecgwear.cli import commands, compiling, output
from ecgwear.cli.app import app
from ecgwear.errors import EcgwearError, EcgwearWarning


def main(arguments: list[str] | None = None) -> None:
    output.tolerate_code_pages()
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    compiling.announce()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # libraries' talk among themselves
            warnings.simplefilter("always", EcgwearWarning)
            warnings.showwarning = lambda message, *_, **__: output.warn(str(message))
            app(arguments, prog_name="ecgwear")
    except (EcgwearError, OSError) as error:
        output.fail(error)
        sys.exit(1)
