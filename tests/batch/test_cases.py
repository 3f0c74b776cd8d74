import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cosim
from cosim.batch.cases import Sampling, expand
from cosim.errors import InputError

RING = cosim.load("ring4_sharing")


def cases(vary=None, table=None, **sampling):
    return expand(RING, vary, table, Sampling(**sampling))[1]


def values(key, given, **sampling):
    return [case[key] for case in cases({key: given}, **sampling)]


def test_a_grid_has_every_combination_with_the_last_key_fastest():
    found = cases({"g1.r_v": np.array([0.04, 0.05]), "comms.seed": range(2), "d1.p": 0.4})
    assert [tuple(case.values()) for case in found] == [
        (0.04, 0, 0.4),
        (0.04, 1, 0.4),
        (0.05, 0, 0.4),
        (0.05, 1, 0.4),
    ]


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("control.gain", "0.003, 1,auto", [0.003, 1.0, "auto"]),
        ("control.enabled", "true,FALSE", [True, False]),
        ("control.demand", "[[0,1],[5,1.5]],1.2,none", [[[0, 1], [5, 1.5]], 1.2, None]),
        ("name", "\"a,b\",it's,Bob's,007", ["a,b", "it's", "Bob's", "007"]),
        ("g1.r_v", "-1,abc", [-1.0, "abc"]),
        ("g1.r_v", "linspace(0, 0.4, 5)", [0, 0.1, 0.2, 0.3, 0.4]),
        ("g1.r_v", "geomspace(0.001,1,4)", [0.001, 0.01, 0.1, 1]),
    ],
)
def test_values_from_text(key, text, expected):
    assert values(key, text) == expected


@pytest.mark.parametrize(
    ("vary", "sampling", "message"),
    [
        ({}, {}, "nothing to vary"),
        ({"g1.rv": [1]}, {}, 'did you mean "r_v"'),
        ({"g1.r_v": [1], "gfm.g1.r_v": [2]}, {}, "varied twice"),
        ({"g1->g2.connected": [True]}, {}, "only by an event"),
        ({"g1.r_v": []}, {}, "no values"),
        ({"g1.r_v": "1,,2"}, {}, "empty value"),
        ({"g1.r_v": "0,04"}, {}, "decimal point"),
        ({"g1.r_v": "0,4;0,5"}, {}, "decimal point"),
        ({"g1.r_v": "unifrom(0,1)"}, {}, 'did you mean "uniform"'),
        ({"g1.r_v": "uniform(1,0)"}, {"count": 2}, "low < high"),
        ({"g1.r_v": "uniform(0,1)"}, {}, "how many samples"),
        ({"g1.r_v": [1]}, {"count": 2}, "needs a key with a distribution"),
        ({"g1.r_v": "uniform(0,1)"}, {"count": 0}, "above 0"),
        ({"g1.r_v": "uniform(0,1)"}, {"count": 2, "method": "sobol"}, '"lhs"'),
        ({"g1.r_v": range(2000), "g2.r_v": range(2000)}, {}, "4,000,000 runs"),
        ([0.04, 0.05], {}, "list of dicts"),
        ([], {}, "no cases"),
    ],
)
def test_bad_cases_are_refused(vary, sampling, message):
    with pytest.raises(InputError, match=message):
        cases(vary, **sampling)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ("uniform(0.03, 0.07)", stats.uniform(0.03, 0.04)),
        ("loguniform(0.001, 1)", stats.loguniform(0.001, 1)),
        ("normal(0.05, 0.01)", stats.norm(0.05, 0.01)),
        ("triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        (stats.beta(2, 5), stats.beta(2, 5)),
    ],
)
def test_samples_follow_their_distribution(given, law):
    hypercube = values("g1.r_v", given, count=200, method="lhs")
    assert sorted((law.cdf(hypercube) * 200).astype(int)) == list(range(200))
    assert stats.kstest(values("g1.r_v", given, count=500), law.cdf).pvalue > 0.01


def test_discrete_samples_take_each_value_equally_often():
    assert sorted(values("comms.delay", "integers(1, 3)", count=6, method="lhs")) == [
        1,
        1,
        2,
        2,
        3,
        3,
    ]
    graphs = values("comms.graph", "choice(ring, star)", count=4, method="lhs")
    assert sorted(graphs) == ["ring", "ring", "star", "star"]


@pytest.mark.parametrize("method", ["random", "lhs"])
def test_samples_are_seeded_and_keys_are_independent(method):
    vary = {"g1.r_v": "uniform(0, 1)", "g2.r_v": "uniform(0, 1)"}
    drawn = cases(vary, count=400, method=method, seed=3)
    assert drawn == cases(vary, count=400, method=method, seed=3)
    assert drawn != cases(vary, count=400, method=method, seed=4)
    assert abs(pd.DataFrame(drawn).corr().iloc[0, 1]) < 0.15


def test_more_monte_carlo_samples_begin_with_the_fewer():
    assert values("d1.p", "normal(1, 1)", count=9)[:5] == values("d1.p", "normal(1, 1)", count=5)


def test_every_point_of_a_grid_gets_the_same_samples():
    found = cases({"d1.p": "uniform(0, 1)", "g1.r_v": [1, 2]}, [{"d2.p": 0.1}], count=2)
    assert [case["g1.r_v"] for case in found] == [1, 1, 2, 2]
    assert found[0] | {"g1.r_v": 2} == found[2]


def test_a_frame_keeps_its_types_and_a_gap_sets_nothing():
    frame = pd.DataFrame({"run": [7, 8], "comms.seed": [2**60 + 1, 2], "g1.r_v": [0.04, None]})
    expected = [{"comms.seed": 2**60 + 1, "g1.r_v": 0.04}, {"comms.seed": 2}]
    assert cases(frame) == expected
    assert cases(frame.set_index("comms.seed")) == expected


TABLE = "g1.r_v,control.gain,control.enabled\n0.04,auto,true\n,0.005,false\n"


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        b"sep=;\ng1.r_v;control.gain;control.enabled\n0,04;auto;TRUE\n;0,005;FALSE\n;;\n",
        b'v1.a,,\n\n# note\n G1.R_V ,control.gain,control.enabled,\n"0,04",auto,yes,\n,0.5%,0,',
        b",g1.r_v,control.gain,control.enabled,note\n0,4E-2,auto,True,gr\xfcn\n1,,0.005,False,\n",
    ],
)
def test_a_file_of_cases_as_people_save_it(tmp_path, data):
    (tmp_path / "cases.csv").write_bytes(data)
    found = [{k.lower(): v for k, v in case.items()} for case in cases(tmp_path / "cases.csv")]
    assert found == [
        {"g1.r_v": 0.04, "control.gain": "auto", "control.enabled": True},
        {"control.gain": 0.005, "control.enabled": False},
    ]


def test_a_single_column_of_numbers_in_many_spellings(tmp_path):
    text = "d1.p\n0,04\n1\n(0,5)\n0,25-\n\uff12\uff0c\uff15\n"
    (tmp_path / "cases.csv").write_text(text, "utf-8")
    assert [case["d1.p"] for case in cases(tmp_path / "cases.csv")] == [0.04, 1, -0.5, -0.25, 2.5]


def test_paths_in_a_file_start_at_its_folder(tmp_path):
    (tmp_path / "cases.csv").write_text("g2.fmu.file\nacme.fmu\n")
    assert cases(tmp_path / "cases.csv") == [{"g2.fmu.file": (tmp_path / "acme.fmu").as_posix()}]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no row of headings"),
        (b"0.04,0.05\n", "no row of headings"),
        (b"g1.r_v\n", "no cases"),
        (b"g1.rv,gain\n1,2\n", '(?s)line 1: "g1.rv".*"r_v".*"control.gain"'),
        (b"g1.r_v,g2.r_v\n0,04,0,05\n", 'line 2: "0" has no heading'),
        (b"g1.r_v,g1.r_v\n1,2\n", "varied twice"),
        (b'g1.r_v,d1.p\n"1,234",1\n', "line 2.*ambiguous.*one more decimal"),
        (b'g1.r_v,name\n1,"open\n2,b\n', "quote on line 2"),
        (b"g1.r_v,name\n1,gr\xfcn\n", "line 2.*save it as UTF-8"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_bad_file_of_cases_is_refused(tmp_path, data, message):
    (tmp_path / "cases.csv").write_bytes(data)
    with pytest.raises(InputError, match=message) as caught:
        cases(tmp_path / "cases.csv")
    assert "cases.csv" in str(caught.value) or message == "varied twice"
