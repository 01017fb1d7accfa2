"""The records behind the shipped models and their scores, and their folds for cross-validation."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress
from typing import TypeVar

import numpy as np

from ecgwear.errors import EcgwearError
from ecgwear.jobs import batch
from ecgwear.records.places import find_folder
from ecgwear.training.wave_marks import MarkedLead, Record

FOLDS = 5
_ALARMS_A_BLOCK = 50  # of CinC 2015, in which neighbouring numbers can be one patient

_LAST_CHAPMAN = 1051

_Model = TypeVar("_Model")


def _named(database: str, names: str) -> list[str]:
    return [f"{database}/{name}" for name in names.split()]


# The split of de Chazal, O'Dwyer and Reilly (2004). DS2 is for testing only.
DS1 = _named(
    "mitdb",
    "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230",
)
DS2 = _named(
    "mitdb",
    "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234",
)
PACED = _named("mitdb", "104 107 217")  # 102 is kept for testing
SVDB = _named(
    "svdb",
    """800 802 804 806 808 810 812 821 823 825 827 829 841 843 845 847 849 851 853 855 857 859 861
    863 865 867 869 871 873 875 877 879 881 883 885 887 889 891 893""",
)
CUDB = [f"cudb/cu{number:02}" for number in range(1, 36, 2)]
AFDB = _named(
    "afdb", "00735 04015 04048 04746 04936 05121 06426 06995 07859 07910 08219 08405 08455"
)
VFDB = _named("vfdb", "418 420 422 424 426 428 430 605 609 611 614")
NSRDB = _named(
    "nsrdb",
    """16265 16272 16273 16420 16483 16539 16773 16786 16795 17052 17453 18177 18184 19088 19090
    19093 19140 19830""",
)
NSTDB = _named("nstdb", "118e06 118e12 119e06 119e12")
QTDB = _named(
    "qtdb",
    """sel100 sel102 sel104 sel114 sel117 sel123 sel14157 sel14172 sel16265 sel16272 sel16420
    sel16483 sel16773 sel16786 sel17152 sel17453 sel221 sel223 sel231 sel232 sel30 sel301
    sel306 sel307 sel31 sel310 sel33 sel34 sel36 sel37 sel39 sel40 sel42 sel43 sel45 sel46
    sel48 sel49 sel51 sel52 sel808 sel811 sel821 sel840 sel853 sel871 sel873 sel883 sele0104
    sele0106 sele0110 sele0111 sele0114 sele0116 sele0122 sele0124 sele0129 sele0133 sele0166
    sele0170 sele0210 sele0211 sele0405 sele0406 sele0411 sele0509 sele0604 sele0606 sele0609
    sele0612""",
)
LUDB = _named(
    "ludb",
    """1 2 3 5 6 7 9 10 11 13 14 15 17 18 19 21 22 23 25 26 27 29 30 31 33 34 35 37 38 39 41 42 43
    45 46 47 49 50 51 53 54 55 57 58 59 61 62 63 65 66 67 69 70 71 73 74 75 77 78 79 81 82 83
    85 86 87 89 90 91 93 94 95 97 98 99 101 102 103 105 106 107 109 110 111 113 114 115 117
    118 119 121 122 123 125 126 127 129 130 131 133 134 135 137 138 139 141 142 143 145 146
    147 149 150 151 153 154 155 157 158 159 161 162 163 165 166 167 169 170 171 173 174 175
    177 178 179 181 182 183 185 186 187 189 190 191 193 194 195 197 198 199""",
)

# A noise stress record is its source with noise added. The headers of the two QTDB records agree
# in age, sex, history and leads, so they may be of one person.
_GOES_WITH = {record: f"mitdb/{record[-6:-3]}" for record in NSTDB}
_GOES_WITH["qtdb/sele0133"] = "qtdb/sele0129"


def without_ds2(records: Sequence[Record]) -> list[Record]:
    """Less the QT Database's excerpts of DS2, for a model whose output is scored on DS2."""
    excerpts = {record.replace("mitdb/", "qtdb/sel") for record in DS2}
    return [leads for leads in records if leads[0].record not in excerpts]


def _number(name: str) -> int:
    return int(re.sub(r"\D", "", name))


def _held(database: str, numbered: Callable[[int], bool]) -> list[str]:
    """Those records of a large database whose numbers pass. It must be on this computer."""
    folder = find_folder(database)
    if not folder:
        raise EcgwearError(f"No folder {database}. Fetch it from PhysioNet into $ECGWEAR_DATA.")
    names = sorted(path.stem for path in folder.glob("*.hea"))
    return [f"{database}/{name}" for name in names if numbered(_number(name))]


def cinc2017() -> list[str]:
    """Two thirds of the challenge's handheld strips."""
    return _held("cinc2017", lambda number: number % 3 > 0)


def cinc2015() -> list[str]:
    """Half of the challenge's bedside alarms: the first half of each block."""
    return _held("cinc2015", lambda number: number % _ALARMS_A_BLOCK < _ALARMS_A_BLOCK // 2)


def chapman() -> list[str]:
    """Every other one of the database's first thousand or so."""
    return _held("chapman", lambda number: number % 2 == 1 and number <= _LAST_CHAPMAN)


def _block(record: str) -> str:
    database, _, name = record.rpartition("/")
    return f"{database}/{_number(name) // _ALARMS_A_BLOCK}" if database == "cinc2015" else record


def assign_folds(records: Sequence[str], folds: int = FOLDS) -> list[int]:
    """The fold of each DATABASE/NAME. Each database is dealt out evenly, whatever else is given."""

    def shuffled(record: str) -> bytes:
        return hashlib.sha256(record.rpartition("/")[2].encode()).digest()

    records = list(map(_block, records))
    fold_of: dict[str, int] = {}
    dealt: Counter[str] = Counter()
    for record in sorted(set(records), key=shuffled):
        database = record.rpartition("/")[0]
        fold_of[record] = dealt[database] % folds
        dealt[database] += 1
    assigned = [fold_of.get(_GOES_WITH.get(record, record), fold_of[record]) for record in records]
    if len(set(assigned)) < folds:
        raise EcgwearError(f"Cross-validation needs {folds} records of one folder. Give more.")
    return assigned


def split(records: Sequence[Record]) -> list[tuple[list[Record], list[MarkedLead]]]:
    """For each fold, the records to train on and the leads to score."""
    folds = np.array(assign_folds([leads[0].record for leads in records]))
    scored = [leads[0] for leads in records]
    return [
        (list(compress(records, folds != fold)), list(compress(scored, folds == fold)))
        for fold in range(FOLDS)
    ]


def cross_validate(
    records: Sequence[Record], train: Callable[[list[Record]], _Model], jobs: int | None = None
) -> list[tuple[MarkedLead, _Model]]:
    """Each record's scored lead, with a model that was trained without that record."""
    folds = split(records)
    models = batch.map(train, [seen for seen, _ in folds], jobs)
    return [(lead, model) for (_, held), model in zip(folds, models, strict=True) for lead in held]
