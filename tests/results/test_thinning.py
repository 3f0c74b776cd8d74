import numpy as np
import pytest

from cosim.results.outline import Thinned


def thinned(rows, limit, block):
    table = Thinned(rows.shape[1], limit)
    for start in range(0, len(rows), block):
        table.add(rows[start : start + block])
    return table


def noise(count):
    return np.column_stack([np.arange(count), np.random.default_rng(count).normal(size=(count, 3))])


@pytest.mark.parametrize("count", [0, 1, 99, 100])
def test_a_short_table_is_kept_whole(count):
    np.testing.assert_array_equal(thinned(noise(count), 100, 7).rows(), noise(count))


@pytest.mark.parametrize("count", [101, 1000, 4099])
@pytest.mark.parametrize("block", [1, 13, 5000])
def test_every_bucket_keeps_its_extremes_in_order(count, block):
    rows = noise(count)
    table = thinned(rows, 100, block)
    kept = table.rows()
    assert 50 <= len(kept) <= 100
    for number, start in enumerate(range(0, count, table.width)):
        bucket = rows[start : start + table.width]
        places = np.sort([bucket.argmin(axis=0), bucket.argmax(axis=0)], axis=0)
        expected = np.take_along_axis(bucket, places, axis=0)[: len(bucket)]
        np.testing.assert_array_equal(kept[2 * number : 2 * number + 2], expected)


def test_a_gap_stays_a_gap():
    rows = noise(1024)
    rows[256:512, 1] = np.nan
    kept = thinned(rows, 64, 100).rows()
    np.testing.assert_array_equal(np.isnan(kept[:, 1]), (kept[:, 0] >= 256) & (kept[:, 0] < 512))


@pytest.mark.parametrize("block", [1, 5, 16, 90])
def test_a_wide_table_is_thinned_as_its_columns_are_alone(block):
    rows = noise(90).round(1)  # with ties
    rows[20:45, 1] = rows[::3, 2] = np.nan
    wide = thinned(np.tile(rows, 600), 12, block).rows()
    np.testing.assert_array_equal(wide, np.tile(thinned(rows, 12, 7).rows(), 600))
