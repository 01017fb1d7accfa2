"""Output that is redirected on Windows, or goes to an old terminal, is not UTF-8."""

import io
import sys

import pytest
import typer

from ecgwear.cli.app import app
from ecgwear.cli.main import main
from ecgwear.records.card import replay_file
from tests.boards import excerpt

CODE_PAGES = ["ascii", "cp437", "cp932", "cp1251", "cp1252"]


@pytest.fixture
def run(monkeypatch):
    def run(code_page, *arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), code_page, write_through=True) for _ in range(2)]
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, *(s.buffer.getvalue().decode(code_page) for s in streams)

    return run


def _commands(command, words=()):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, (*words, name))


@pytest.mark.parametrize("code_page", ["ascii", "cp437"])
def test_every_commands_help_prints_even_where_it_is_cut_short(run, monkeypatch, code_page):
    monkeypatch.setenv("COLUMNS", "40")
    run("utf-8", "--help")  # which loads the commands
    commands = list(_commands(typer.main.get_command(app)))
    assert ("device", "download") in commands
    for words in commands:
        code, out, _ = run(code_page, *words, "--help")
        assert code == 0 and "Usage" in out


def test_a_letter_that_is_lacking_loses_only_its_accent(run):
    assert "Frias Pimentel" in run("cp1251", "reproduce", "--help")[1]


@pytest.mark.parametrize("code_page", CODE_PAGES)
def test_a_name_in_another_script_prints_in_results_and_in_errors(run, tmp_path, code_page):
    record = tmp_path / "r.ecg"
    record.write_bytes(replay_file(excerpt(2)))
    folder = tmp_path / "심전도"
    folder.mkdir()
    code, out, _ = run(code_page, "convert", record, folder / "r.csv")
    assert code == 0 and "???" in out
    code, _, err = run(code_page, "convert", folder / "none.csv", folder / "s.csv")
    assert code == 1 and err.startswith("error: ") and "???" in err
