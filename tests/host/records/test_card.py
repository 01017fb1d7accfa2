import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

import ecgwear
from ecgwear.errors import EcgwearError, EcgwearWarning
from ecgwear.link.manage import download
from ecgwear.records import card
from tests.boards import excerpt


@pytest.fixture
def path(tmp_path):
    (tmp_path / "é.1.ecg").write_bytes(card.replay_file(excerpt(3)))
    return tmp_path / "é.1.ecg"


def test_a_card_file_reads_back_exactly(path):
    found = ecgwear.read(path)
    np.testing.assert_allclose(found.signal, excerpt(3).signal, atol=1e-12)
    assert (found.fs, found.gain, found.baseline, found.lead) == (360, 200, 1024, "MLII")


def test_damage_is_a_gap_and_a_cut_is_told(path):
    data = bytearray(path.read_bytes())
    data[1100] ^= 1
    path.write_bytes(data[:-512])
    with pytest.warns(EcgwearWarning) as told:
        signal = card.read_card(path).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(247, 494))
    assert "1 damaged" in str(told[0].message) and "988 of its 1,080" in str(told[1].message)


def test_a_newer_format_is_refused(path):
    path.write_bytes(b"ECGW\2" + path.read_bytes()[5:])
    with pytest.raises(EcgwearError, match="newer"):
        card.read_card(path)


@pytest.mark.parametrize(("fs", "played"), [(100, 200), (2048, 512), (360, 360)])
def test_rates_beyond_the_boards_are_halved_or_doubled(fs, played):
    digital, rate = card.for_board(replace(excerpt(4), fs=fs))
    assert (rate, len(digital.samples)) == (played, 1440 * played / fs)


def test_the_card_command(cli, path, tmp_path):
    ran = cli("card", path, "--out", tmp_path / "sd", "--json")
    (written,) = (tmp_path / "sd/replay").iterdir()
    assert written.name.isascii()
    assert json.loads(ran.out)["records"]["é.1"]["seconds"] == 3
    np.testing.assert_array_equal(card.read_card(written).signal, card.read_card(path).signal)
    assert "--force" in cli("card", path, "--out", tmp_path / "sd").err


def test_a_download_asks_again_for_a_block_that_the_board_could_not_read(path, tmp_path):
    whole = path.read_bytes()
    blocks = [whole[at : at + 512] for at in range(0, len(whole), 512)]

    class Board:
        unreadable = (2, len(blocks) - 1)

        async def read_blocks(self, _segment, first, count):
            numbers = range(first, first + count)
            return [b"" if n in self.unreadable else blocks[n] for n in numbers], len(blocks)

    board, copy = Board(), tmp_path / "copy.ecg"
    with pytest.warns(EcgwearWarning, match="could not read 2 blocks"):
        asyncio.run(download(board, 1, len(blocks), copy, False, int))
    board.unreadable = ()
    asyncio.run(download(board, 1, len(blocks), copy, False, int))
    assert copy.read_bytes() == whole
