"""All counts here are synthetic."""

import pandas as pd
import pytest

from prisonq._records.counts import read_counts
from tests.records.test_tables import saved

DAYS = pd.date_range("2024-01-30", periods=2, name="date")


@pytest.mark.parametrize(
    "text",
    [
        "date,A,NA\n2024-01-30,4,1200\n2024-01-31,0,7\n",
        ",A,NA\n2024-01-31,0.0,7\n2024-01-30,4.0,1200\n",
        "A;NA;When\n4,0;1.200;30-1-24\n0;7;31-1-24\n",
        "Report,all,units\nMade,2024-03-01\n\nDatum,A,,NA\n1/30/24,4,,1200\n,,,\n1/31/24,0,,7\n",
        "day,A,NA\n2024-01-30T00:00+01:00,4,1200\n2024-01-31T23:30-05:00,0,7\n",
    ],
)
def test_counts_come_sorted_by_day(tmp_path, text):
    expected = pd.DataFrame({"A": [4, 0], "NA": [1200, 7]}, DAYS)
    pd.testing.assert_frame_equal(read_counts(saved(tmp_path, text)), expected)


@pytest.mark.parametrize(
    ("middle", "message"),
    [("", "1 of 3 are missing, first 2024-01-02"), ("2024-01-02,\n", "row 3, column 'A' has ''")],
)
def test_a_missing_day_is_zero_only_on_request(tmp_path, middle, message):
    path = saved(tmp_path, f"date,A\n2024-01-01,4\n{middle}2024-01-03,7\n")
    with pytest.raises(ValueError, match=f"{message}.*missing='keep'"):
        read_counts(path)
    assert read_counts(path, missing="keep")["A"].isna().tolist() == [False, True, False]
    assert read_counts(path, missing="zero")["A"].tolist() == [4, 0, 7]


def test_words_are_left_out_with_a_warning_and_streams_can_be_chosen(tmp_path):
    path = saved(tmp_path, "weekday,date,A,B\nTue,2024-01-30,4,5\n")
    with pytest.warns(UserWarning, match="column 'weekday' has no numbers"):
        assert list(read_counts(path)) == ["A", "B"]
    assert read_counts(path, streams=["b"]).to_dict("list") == {"B": [5]}
    with pytest.raises(ValueError, match="expected a header row with 'C'"):
        read_counts(path, streams=["C"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,A\n2024-01-01,1\n2024-01-02,-1", "row 3, column 'A' has '-1'"),
        ("date,A\n2024-01-01,1\n2024-01-02,1.5", "row 3, column 'A' has '1.5'"),
        ("date,A\n2024-01-01,1\n2024-01-02,many", "row 3, column 'A' has 'many'"),
        ("date,A\n2024-01-01,1\n2024-01-01,2", "row 3.*each day once"),
        ("date,A\n2024-01-01,1\nTotal,1", "row 3, column 'date' has 'Total'"),
        (",A\n2024-01-0l,1\n2024-01-02,1", "row 2, column 1 has '2024-01-0l'"),
        ("date,A\n2024-01-01,1,200", "more cells than the header"),
        ("date,,A\n2024-01-01,1,2", "row 2, column 2 has '1'; expected a name"),
        ("date,A,A\n2024-01-01,1,2", "row 1 has the column 'A' twice"),
        ("2024-01-01,1\n2024-01-02,1", "expected a header row"),
    ],
)
def test_errors_point_at_the_cell(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"file.csv: {message}"):
        read_counts(saved(tmp_path, text), missing="zero")
