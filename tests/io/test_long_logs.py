"""Logs of many pieces, whose columns are coded side by side, against the paths that they hold."""

import io

import numpy as np
import pytest

import mlpr
from mlpr import gallery

pa = pytest.importorskip("pyarrow")
csv, parquet = pytest.importorskip("pyarrow.csv"), pytest.importorskip("pyarrow.parquet")

ROLES = {"by": "user", "state": "page", "time": "time", "gap": "none"}


def shuffled_log(years):
    """150,000 rows, and their paths. The longer pages are no short words, nor inline views."""
    rng, paths = np.random.default_rng(years), gallery.click_paths(3000, 15_000)
    names = np.array([f"/{'section/' * (page % 3)}{page}" for page in range(3000)], object)
    gaps = rng.integers(1, years * 3_000_000, size=paths.shape)
    times = np.datetime64("1500-01-01", "s") + gaps.cumsum(axis=1).astype("m8[s]")
    rows = rng.permutation(paths.size)
    users = [f"u{user}" for user in rows // paths.shape[1]]
    log = {"user": users, "page": names[paths].ravel()[rows], "time": times.ravel()[rows]}
    return pa.table(log), names[paths].tolist()


def assert_same(found, expected):
    x = np.random.default_rng(0).dirichlet(np.ones(expected.n), 2)
    assert (found.labels, found.nnz) == (expected.labels, expected.nnz)
    np.testing.assert_array_equal(found.bilinear(*x), expected.bilinear(*x))


# Nanoseconds of 64 bits span three centuries.
@pytest.mark.parametrize(("suffix", "years"), [("csv", 1), ("csv", 700), ("parquet", 1)])
def test_files(tmp_path, suffix, years):
    (log, paths), file = shuffled_log(years), tmp_path / f"log.{suffix}"
    if suffix == "csv":
        csv.write_csv(log, file, csv.WriteOptions(quoting_style="none"))
    else:
        parquet.write_table(log, file, row_group_size=4000)
    for workers in (1, 3):
        assert_same(mlpr.read(file, **ROLES, workers=workers), mlpr.Tensor.from_sequences(paths))


def test_threads_keep_their_own_places_in_a_parquet_stream():
    log, paths = shuffled_log(1)
    parquet.write_table(log, file := io.BytesIO(), row_group_size=20_000)
    file.seek(0)
    assert_same(mlpr.read(file, **ROLES, workers=3), mlpr.Tensor.from_sequences(paths))


def test_polars_in_chunks():
    polars, (log, paths) = pytest.importorskip("polars"), shuffled_log(1)
    frame = polars.from_arrow(log)
    frame = polars.concat([frame[70_001:], frame[:70_001]], rechunk=False)
    assert_same(mlpr.Tensor.from_events(frame, **ROLES), mlpr.Tensor.from_sequences(paths))
