import math
import sys

import numpy as np
import pytest

from cosim.errors import InputError
from tests.results.helpers import OMEGA, chain, event, record, rows_of

TIMES = np.arange(101) / 10


@pytest.fixture(autouse=True)
def _no_windows():
    pytest.importorskip("matplotlib").use("Agg")
    import matplotlib.pyplot as plt

    yield
    plt.close("all")


def result_of(scenario, signals=None):
    return record(scenario, rows_of(scenario, TIMES, signals))


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_main_quantities(tmp_path):
    result = result_of(chain(), {"g2.omega": OMEGA - math.tau * TIMES / 100})
    figure = result.plot(path=tmp_path / "plot.png")
    titles = [axes.get_title("left") for axes in figure.axes]
    assert titles == ["Frequency", "Unit voltage", "Reactive sharing", "Grid-following dispatch"]
    np.testing.assert_allclose(figure.axes[0].lines[-1].get_ydata(), 60 - TIMES / 100)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_columns_patterns_and_awkward_names(tmp_path):
    result = result_of(chain(names=["_g", "$\\nope{$", "g[1]"]), {"g[1].Q": TIMES})
    figure = result.plot("*.Q", "g[1].Q", ["pv.P", "_g.P"], path=tmp_path / "plot.svg")
    assert [len(legend(axes)) for axes in figure.axes] == [3, 1, 2]
    assert legend(figure.axes[2]) == ["pv.P", "_g.P"]
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), TIMES)


def test_units_with_their_own_set_points_share_one_band():
    scenario = chain(event=[event(5.0, "g2.v_set", 1.02)])
    (axes,) = result_of(scenario).plot("unit_voltage").axes
    assert axes.get_ylabel() == "V - v_set (p.u.)"
    np.testing.assert_allclose(axes.lines[1].get_ydata(), np.where(TIMES >= 5, -0.02, 0))


def test_many_units_name_only_the_extremes():
    (axes,) = result_of(chain(30), {"b7.V": 0.9, "b21.V": 1.1}).plot("bus_voltage").axes
    assert legend(axes) == ["all 30", "b7", "b21"]


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'frequency'"):
        result_of(chain()).plot("frequncy")


def test_without_matplotlib_the_message_names_the_extra(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ImportError, match=r"vpp-cosim\[plot\]"):
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        result_of(chain()).plot()
