"""All stays here are synthetic."""

import pandas as pd
import pytest

from prisonq import ReliabilityWarning
from prisonq._records.stays import read_stays
from tests.records.test_tables import saved

COLUMNS = {"person": "person", "prison": "prison"}
MESSY = """\
Synthetic stays

person,prison,entry,exit
1,B,2024-01-10,2024-01-20
1,A,2024-01-01,2024-01-10
1,C,2024-01-10,2024-01-10
2,A,2024-01-05,2024-01-04
3,A,,2024-01-04

1,B,2024-01-10,2024-01-20
1,A,2024-01-12,2024-01-13
1,A,2024-01-15,2024-01-16
4,A,2024-01-01,soon
,A,2024-01-01,
5,,2024-01-01,
6,A,2024-01-01,,surplus
7,A,2024-01-01,
7,A,2024-06-01,
"""


def test_bad_rows_are_refused_with_their_counts_and_numbers(tmp_path):
    with pytest.raises(ValueError, match="file.csv.*bad_rows='set aside'") as error:
        read_stays(saved(tmp_path, MESSY), **COLUMNS)
    assert "exit before entry in 1 row: row 7" in str(error.value)
    assert "overlap with an earlier stay in 3 rows: rows 11, 12, 18" in str(error.value)
    assert "row 13, column 'exit' has 'soon'" in str(error.value)


def test_bad_rows_can_be_set_aside_and_inspected(tmp_path):
    with pytest.warns(ReliabilityWarning, match="set aside 10 of 14 rows"):
        stays = read_stays(saved(tmp_path, MESSY), **COLUMNS, bad_rows="set aside")
    assert (stays["person"] + stays["prison"]).tolist() == ["1B", "1A", "1C", "7A"]
    aside = stays.set_aside.set_index("row")
    assert aside["reason"].to_dict() == {
        7: "exit before entry",
        8: "no entry",
        10: "duplicate",
        11: "overlap with an earlier stay",
        12: "overlap with an earlier stay",
        13: "unreadable exit",
        14: "no person",
        15: "no prison",
        16: "more cells than the header",
        18: "overlap with an earlier stay",
    }
    assert aside.loc[13, "exit"] == "soon"
    assert len(pd.concat([stays, stays])) == 8


def test_setting_aside_no_rows_or_all(tmp_path):
    clean = read_stays(saved(tmp_path, "entry,exit\n2024-01-01,\n"), bad_rows="set aside")
    assert (len(clean), len(clean.set_aside)) == (1, 0)
    with pytest.warns(ReliabilityWarning):
        broken = read_stays(saved(tmp_path, "entry,exit\nsoon,\n"), bad_rows="set aside")
    assert (len(broken), len(broken.set_aside)) == (0, 1)


def test_without_person_and_prison_each_row_is_its_own_in_one_prison(tmp_path):
    stays = read_stays(saved(tmp_path, "entry,exit\n2024-01-01,\n2024-01-01,\n"))
    assert list(stays) == ["person", "prison", "entry", "exit"]
    assert stays["person"].tolist() == [2, 3]
    assert stays["prison"].tolist() == ["all", "all"]
    assert stays["exit"].dtype == "datetime64[us]"


def test_an_unused_column_of_prisons_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="pass prison='prison'"):
        read_stays(saved(tmp_path, "prison,entry,exit\nA,2024-01-01,\n"))


def test_prisons_take_their_commonest_spelling(tmp_path):
    rows = "".join(f"{name},2024-01-01,\n" for name in ["DEN HAAG", "Den  Haag", "Den  Haag"])
    with pytest.warns(UserWarning, match="'DEN HAAG' as 'Den Haag'"):
        stays = read_stays(saved(tmp_path, "unit,entry,exit\n" + rows), prison="unit")
    assert set(stays["prison"]) == {"Den Haag"}
