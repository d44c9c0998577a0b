import numpy as np
import pandas as pd
import pytest

from lexisfit.demography import InputError, panel_table, wide_panel_table


def rows(*values, **columns):
    return pd.DataFrame(values, columns=["id", "time", "state"]).assign(**columns)


def listed(panel):
    return [tuple(row) for row in panel.to_frame().to_numpy()]


def test_unsorted_times_are_sorted_with_a_hint():
    panel = panel_table(rows(("a", 0, 1), ("b", 0, 1), ("a", 2, 2), ("a", 1, 1), ("b", 1, 2)))
    assert listed(panel) == [
        ("a", 0, "1"),
        ("a", 1, "1"),
        ("a", 2, "2"),
        ("b", 0, "1"),
        ("b", 1, "2"),
    ]
    assert "gap between visits" in panel.ledger[0].reason


def test_interleaved_subjects_are_sorted_without_the_hint():
    (entry,) = panel_table(rows((1, 0, 1), (2, 0, 1), (1, 1, 2))).ledger
    assert entry.reason == "The rows are sorted by subject and time."


def test_two_states_at_one_time_name_both_rows_as_they_were_given():
    with pytest.raises(
        InputError, match=r"row 2: subject 1 has state 2 at time 2, and state 1 .* row 0"
    ):
        panel_table(rows((1, 2, 1), (1, 0, 1), (1, 2, 2)))


def test_exact_duplicates_are_collapsed():
    panel = panel_table(rows((1, 0, 1), (1, 0, 1), (1, 2, 2)))
    assert len(listed(panel)) == 2
    assert "row 1" in panel.ledger[0].reason


def test_a_death_may_fall_on_the_day_of_a_visit():
    panel = panel_table(rows((1, 0, 1), (1, 2, 3), (1, 2, 2)), death=3)
    assert [state for *_, state in listed(panel)] == ["1", "2", "3"]


def test_states_stored_as_floats_keep_their_names():
    assert [row[2] for row in listed(panel_table(rows((1, 0, 1), (1, 1, np.nan), (1, 2, 2))))] == [
        "1",
        "",
        "2",
    ]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (rows((1, None, 1)), {}, "row 0: time is missing"),
        (rows((1, -1, 1)), {}, "negative"),
        (rows((None, 0, 1)), {}, "id is missing"),
        (rows((1, 0, 1)), {"time": "age"}, "no column 'age'"),
        (rows((1, 0, 1), (1, 1, 1), w=[1, 2]), {"weight": "w"}, "one weight"),
        (rows((1, 0, 1), e="maybe"), {"exact_column": "e"}, "not a flag"),
    ],
)
def test_bad_panels_are_refused(frame, options, message):
    with pytest.raises(InputError, match=message):
        panel_table(frame, **options)


WIDE = pd.DataFrame(
    {"first": [1, None, 2], "second": [2, 1, None], "when": [5, 6, None], "died": [None, 7, 3]}
)


def test_a_wide_panel_becomes_long():
    panel = wide_panel_table(
        WIDE, {"first": 0, "second": "when"}, death=3, death_time="died", end=9
    )
    assert listed(panel) == [
        *[(1, 0, "1"), (1, 5, "2"), (1, 9, "?")],
        *[(2, 0, ""), (2, 6, "1"), (2, 7, "3")],
        *[(3, 0, "2"), (3, 3, "3")],
    ]


def test_a_census_needs_its_time():
    with pytest.raises(InputError, match=r"row 2: first '2\.0' has no time"):
        wide_panel_table(WIDE, {"first": "when"})


@pytest.mark.parametrize(
    ("end", "message"), [(None, "all three"), (6.5, r"row 1: died '7\.0' lies after the end")]
)
def test_deaths_cannot_be_followed_for_longer_than_survivors(end, message):
    with pytest.raises(InputError, match=message):
        wide_panel_table(WIDE, {"first": 0}, death=3, death_time="died", end=end)


def test_a_finished_panel_does_not_swallow_new_options():
    with pytest.raises(InputError, match="not as Panel"):
        panel_table(panel_table(rows((1, 0, 1))), death=3)
