"""Modelica result files, against DyMat and against files laid out as other tools write them."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import cosim
from cosim.errors import InputError
from cosim.results.mat import read_mat, write_mat


def foreign(path, times, series, constants=()):
    """A file in Dymola's binNormal layout, by SciPy. A series (k, sign) is an alias of the k-th."""
    names, info, columns = ["Time"], [[0, 1, 0, -1]], [times]
    for name, values in series.items():
        if isinstance(values, tuple):
            info.append([2, (values[0] + 2) * values[1], 0, -1])
        else:
            columns.append(values)
            info.append([2, len(columns), 0, -1])
        names.append(name)
    info += [[1, k + 2, 0, 0] for k in range(len(constants))]
    fixed = [[time, *dict(constants).values()] for time in (times[0], times[-1])]
    content = {
        "Aclass": np.array(["Atrajectory", "1.1", "", "binNormal"]),
        "name": np.array([*names, *dict(constants)]),
        "dataInfo": np.array(info, np.int32),
        "data_1": np.array(fixed, float),
        "data_2": np.array(columns, float).T,
    }
    savemat(path, content, format="4")
    return path


def test_dymat_reads_a_run(tmp_path):
    dymat = pytest.importorskip("DyMat")
    result = cosim.simulate(cosim.load("feeder6_ac").with_values({"simulation.stop": 3.0}))
    file = dymat.DyMatFile(str(result.save_mat(tmp_path / "run.mat")))
    assert list(file.names()) == list(result.signals.columns[1:])
    assert np.array_equal(file.abscissa("g1.V", valuesOnly=True), result.signals["time"])
    for name in file.names():
        assert np.array_equal(file[name], result.signals[name])
    assert file.description("g1.omega") == "Angular frequency [rad/s]"


@pytest.mark.parametrize("rows", [0, 1, 5000])
def test_any_names_and_values_come_back(rows, tmp_path):
    names = ["time", "Süd 1.V", "母线.angle", "'q'.V", "'a%41#gfl'.P", 'a"b.c\n.P', "time.P", " .u"]
    values = np.random.default_rng(0).normal(size=(rows, len(names)))
    values[:, 0] = np.arange(rows) * 0.02
    signals = pd.DataFrame(values, columns=names)
    write_mat(signals, tmp_path / "r.mat")
    pd.testing.assert_frame_equal(read_mat(tmp_path / "r.mat"), signals)


def test_aliases_parameters_and_quoted_names(tmp_path):
    series = {"'S%C3%BCd 1'.V": [1.0, 2.0], "'b5#bus'.V": (0, -1)}
    table = read_mat(foreign(tmp_path / "r.mat", [0.0, 1.0], series, {"k": 3.0}))
    expected = {"time": [0, 1], "Süd 1.V": [1, 2], "b5.V": [-1, -2], "k": [3, 3]}
    assert table.to_dict("list") == expected


def test_a_row_per_output_step_shows_the_value_after_an_event(tmp_path):
    early = 0.2 - 1e-9
    times = [0, 0, 0.05, 0.05, 0.1, early, early, 0.2, 0.3, 0.33, 0.33, 0.4, 0.45, 0.45]
    table = read_mat(foreign(tmp_path / "r.mat", times, {"x": np.arange(len(times))}))
    assert table.to_dict("list") == {
        "time": [0, 0.1, 0.2, 0.3, 0.4, 0.45],
        "x": [1, 4, 7, 8, 11, 13],
    }


def test_library_components_give_the_columns_of_a_run(tmp_path):
    series = dict.fromkeys(("b10.V", "b10.angle", "b2.angle", "b2.V", "b2.pin.v_re"), (0, 1))
    constants = {"b10.angle_start": 0.0, "b2.angle_start": 0.0}
    path = foreign(tmp_path / "r.mat", [0.0, 1.0], {"x": [1.0, 2.0]} | series, constants)
    assert list(read_mat(path)) == ["time", "b2.V", "b2.angle", "b10.V", "b10.angle"]
    assert {"x", "b2.pin.v_re", "b2.angle_start"} < set(read_mat(path, everything=True))


def test_like_gives_another_tables_columns_and_times(tmp_path):
    path = foreign(tmp_path / "r.mat", [0, 1, 1, 2], {"x": [0, 0, 4, 6], "y": [0] * 4})
    like = pd.DataFrame({"time": [0.5, 1.0, 1.5, 3.0], "x": 0.0})
    expected = like.assign(x=[0, 4, 5, np.nan])
    pd.testing.assert_frame_equal(read_mat(path, like=like), expected)
    with pytest.raises(InputError, match="has no z"):
        read_mat(path, like=like.assign(z=0))


@pytest.mark.parametrize("length", [0, 30, -100])
def test_a_damaged_file_is_bad_input(length, tmp_path):
    path = tmp_path / "r.mat"
    write_mat(pd.DataFrame({"time": np.arange(50.0), "x": 1.0}), path)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=r"r\.mat is no Modelica result file, or is damaged"):
        read_mat(path)
