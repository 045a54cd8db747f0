import math
import pickle

import numpy as np
import pandas as pd
import pytest

import prisonq as pq

GOOD = {"cells": {"A": 2, "B": 1}, "inflow": {"A": 1.5}, "term": {"A": 1, "B": 1}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"routing": {"A": {"A": 1.2, "B": -0.2}}}, "'A' to 'A'.*1.2"),
        ({"routing": {"A": {"B": -0.2}}}, "'A' to 'B'.*-0.2"),
        ({"routing": {"A": {"A": 0.5, "B": 0.51}}}, "'A' sums to 1.01"),
        ({"routing": {"A": {"B": math.nan}}}, "'A' to 'B'.*nan"),
        ({"routing": {"A": {"C": 0.5}}}, "routing of 'A'.*unknown prison 'C'"),
        ({"routing": {"A": {"B": 1}, "B": {"B": 1}}}, "released from 'A', 'B'"),
        ({"routing": [[0, 1], [0, 0]]}, "routing must be a mapping"),
        ({"term": {"A": 1, "B": 0}}, "term of 'B'.*not 0"),
        ({"term": {"A": 1, "B": math.nan}}, "term of 'B'.*nan"),
        ({"term": {"A": 1}}, "term of 'B' is missing"),
        ({"cells": {"A": 0, "B": 1}}, "cells of 'A'.*not 0"),
        ({"cells": {"A": 2.5, "B": 1}}, "cells of 'A'.*2.5"),
        ({"cells": {"A": True, "B": 1}}, "cells of 'A'.*True"),
        ({"cells": {"A": "2", "B": 1}}, "cells of 'A'.*'2'"),
        ({"cells": {}}, "1 to 1,000 prisons"),
        ({"cells": pd.Series([1, 2], ["A", "A"])}, "'A' twice"),
        ({"inflow": {"A": -1}}, "inflow of 'A'.*-1"),
        ({"inflow": {"A": math.inf}}, "inflow of 'A'.*inf"),
        ({"inflow": {"Z": 1}}, "unknown prison 'Z'"),
        ({"credit": {"B": "no"}}, "credit of 'B'.*'no'"),
    ],
)
def test_bad_input_names_the_prison_and_the_value(change, message):
    with pytest.raises(ValueError, match=message):
        pq.Network(**GOOD | change)


def test_a_row_that_sums_to_one_with_rounding_is_accepted():
    assert 0.33 + 0.56 + 0.11 > 1
    ones, row = dict.fromkeys("ABCD", 1), {"B": 0.33, "C": 0.56, "D": 0.11}
    net = pq.Network(ones, {"A": 1}, ones, {"A": row, "B": {"C": 1}})
    assert net.routing.loc["A"].tolist() == [0, 0.33, 0.56, 0.11]


def test_pandas_objects_make_the_same_network(dutch):
    shuffled = dutch.routing.iloc[::-1, ::-1]
    assert pq.Network(dutch.cells, dutch.inflow[::-1], dutch.term, shuffled, dutch.credit) == dutch


def test_a_network_never_changes():
    net = pq.netherlands_1995()
    cells, routing = net.cells, net.routing
    cells["RC"], routing.loc["RC", "LT"] = 1, 0
    net.add_cells({"RC": 1})
    net.replace(term={"RC": 1}, credit=False)
    with pytest.raises(AttributeError, match="never changes"):
        net.cells = cells
    assert net == pq.netherlands_1995() == pickle.loads(pickle.dumps(net))
    assert len({net, pq.netherlands_1995(), net.replace(credit=False)}) == 2


def test_replace_keeps_what_is_left_out(dutch):
    changed = dutch.replace(inflow={"RC": 49.5}, credit={"LT": False}, routing={"HO": {"FO": 0.5}})
    assert changed.inflow[["RC", "AI"]].tolist() == [49.5, 9]
    assert changed.credit[["LT", "ST"]].tolist() == [False, True]
    assert changed.routing.loc["HO"].sum() == 0.5
    assert changed.routing.loc["RC"].equals(dutch.routing.loc["RC"])


@pytest.mark.parametrize("extra", [{"RC": 0.5}, {"XX": 1}, {"ST": -182}, {"RC": math.nan}])
def test_bad_extra_cells(dutch, extra):
    with pytest.raises(ValueError, match=next(iter(extra))):
        dutch.add_cells(extra)


def test_table_4_agrees_with_its_own_free_column_and_with_table_1(dutch):
    assert np.allclose(1 - dutch.routing.sum(axis=1), pq.paper.table(4)["free"])
    assert pq.paper.table(1)["mean"].sum() == pytest.approx(dutch.inflow["RC"])


def test_names_stay_text_in_html():
    name = "<b>$x$</b>"
    net = pq.Network({name: 2}, {name: 1}, {name: 1})
    compared = pq.compare({name: net}, "simulation", [("loss", name)], days=2000)
    for shown in (net, pq.solve(net), pq.simulate(net, 2000), compared, pq.frontier(net, 1)):
        assert "<b>" not in shown._repr_html_()
        assert "&lt;b&gt;$x$" in shown._repr_html_()
        assert name in repr(shown)
