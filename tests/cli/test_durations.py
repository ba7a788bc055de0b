"""Every option that takes a time reads lengths and dates in the same way."""

from datetime import UTC, datetime, timedelta

import pytest

from autopay.cli.durations import read_moment


@pytest.mark.parametrize(
    ("typed", "minutes"),
    [("0m", 0), ("90m", 90), (" 1H 30M ", 90), ("2 hours", 120), ("1w", 7 * 24 * 60)],
)
def test_length_counts_from_now_either_way(world, typed, minutes):
    moments = [read_moment(typed, future=future, end_of_day=False) for future in (False, True)]
    length = timedelta(minutes=minutes)
    assert moments == [world.clock() - length, world.clock() + length]


@pytest.mark.parametrize("typed", ["2026-10-25", "25.10.2026", " 25 oct 2026 "])
def test_date_is_a_whole_day_in_warsaw_even_when_the_clocks_change(typed):
    start, end = (read_moment(typed, future=False, end_of_day=end) for end in (False, True))
    assert (start, end - start) == (datetime(2026, 10, 24, 22, tzinfo=UTC), timedelta(hours=25))


@pytest.mark.parametrize("typed", ["", "7", "soon", "-2h", "1 month", "999999w", "2026-02-30"])
def test_anything_else_is_refused(typed):
    with pytest.raises(ValueError, match=r"must be a date and time|too far"):
        read_moment(typed, future=False, end_of_day=False)
