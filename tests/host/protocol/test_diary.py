import struct
from datetime import UTC, datetime, timedelta, timezone

from hypothesis import given
from hypothesis import strategies as st

from ecgcore import wire
from ecgwear.protocol import diary
from ecgwear.protocol.findings import describe
from ecgwear.protocol.stream import Event
from ecgwear.records.ties import Piece, date_pieces
from tests.diaries import as_events, mark_request, note_requests

ZONES = st.integers(-12 * 60, 14 * 60).map(lambda minutes: timezone(timedelta(minutes=minutes)))
MOMENTS = st.datetimes(datetime(1971, 1, 1), datetime(2105, 1, 1), timezones=ZONES)
NOTES = st.text(st.characters(min_codepoint=33, exclude_categories=["C", "Z"]), min_size=1)


def test_the_manuals_example():
    moment = datetime.fromisoformat("2026-01-01T01:00:00.250+01:00")
    assert diary.tie_request(moment) == bytes.fromhex("07 ffffffff 00b95569 fa00 3c00 0000")


@given(MOMENTS)
def test_a_tie_keeps_its_millisecond_and_its_zone(moment):
    (tie,) = diary.read_diary(as_events([diary.tie_request(moment)], now=77)).ties
    assert tie.index == 77 and tie.moment.utcoffset() == moment.utcoffset()
    assert abs(tie.moment - moment) <= timedelta(microseconds=501)


@given(st.dictionaries(st.integers(0, 2**30 - 1), NOTES.map(lambda text: text[:36])), st.randoms())
def test_notes_come_back_whole_in_whatever_order_their_events_arrive(notes, random):
    requests = [r for i, text in notes.items() for r in (mark_request(i), *note_requests(i, text))]
    events = as_events(requests)
    random.shuffle(events)
    assert list(diary.read_diary(events).symptoms.items()) == sorted(notes.items())


def test_a_repeated_request_a_new_note_and_a_lost_piece():
    long = note_requests(5, "first one, in three pieces")
    requests = [mark_request(5), mark_request(5), *long, long[-1], mark_request(9)]
    assert diary.read_diary(as_events(requests)).symptoms == {
        5: "first one, in three pieces",
        9: "Symptom",
    }
    assert diary.read_diary(as_events(long + note_requests(5, "a\nb"))).symptoms == {5: "a b"}
    assert diary.read_diary(as_events(long[::2])).symptoms == {5: "first one\u2026e pieces"}


def test_the_buttons_mark_is_described_for_the_live_view():
    pressed = Event(0, wire.MARK, 40, (wire.BY_BUTTON, 0, 0, 0, 0))
    assert describe(pressed) == {"type": "mark", "text": "Button pressed", "index": 40}


@given(st.lists(st.tuples(st.integers(7, 12), st.integers(0, 2**30 - 1), st.binary(min_size=10))))
def test_any_bytes_give_a_diary_and_a_date_or_none(added):
    told = diary.read_diary(as_events(struct.pack("<Bi10s", *each) for each in added))
    (dating,) = date_pieces([Piece(1, 125, 2**30, told)])
    assert (dating is None) == (not told.ties)
    assert all(text.encode() for text in told.symptoms.values())
    if dating:
        assert abs(dating.drift_ppm) < 10_000 and dating.at(2**30 / 125).astimezone(UTC).year < 2108
