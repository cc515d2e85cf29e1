"""The order of a log's rows, against `numpy.lexsort`."""

import numpy as np
import pytest

from mlpr._coding.event_order import by_owner, joint_owners
from mlpr._coding.event_sort import Log


def random_key(rng, rows):
    dtype = np.dtype(rng.choice([*"?bBhHiIqQefd", ">i8"]))
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        pool = rng.integers(limits.min, limits.max, rows + 1, dtype.newbyteorder("="), True)
        pool >>= int(rng.choice([0, 0, 4 * dtype.itemsize]))
    else:
        pool = np.append([0, -0.0, np.inf, -np.inf], rng.normal(size=rows))
    return rng.choice(pool[: rng.choice([1, 4, 50, rows + 1])], rows).astype(dtype)


def check(codes, owners, keys):
    order = np.lexsort([*keys[::-1], owners])
    found, offsets = by_owner(codes, owners, keys, 1)
    for workers in (2, 5):
        assert all(map(np.array_equal, by_owner(codes, owners, keys, workers), (found, offsets)))
    # The codes are the rows' numbers, so they tell the owners.
    assert np.array_equal(found[np.argsort(owners[found], kind="stable")], order)
    assert np.array_equal(
        offsets, np.flatnonzero(np.diff(owners[found], prepend=-1, append=-2))
    ) or (offsets.tolist() == [0] and not len(order))
    assert len(offsets) - 1 == len(np.unique(owners[order]))


@pytest.mark.parametrize("seed", range(40))
def test_rows_come_by_owner_and_keys_and_otherwise_stay(seed):
    rng = np.random.default_rng(seed)
    for rows in (0, 1, 2, 40, 3000, 80_000 if seed < 10 else 300):
        owners = (rng.choice([1, 3, rows // 10 + 1, 3 * rows + 1]) * rng.random(rows) ** 3).astype(
            int
        )
        keys = [random_key(rng, rows) for _ in range(rng.integers(4))]
        grouped = rng.permutation(owners.max(initial=0) + 1)[owners]
        for ahead in ([], keys, [grouped], [grouped, *keys], [grouped, *keys[:1]]):
            order = np.lexsort([np.arange(rows), *ahead[::-1]])
            check(np.arange(rows), owners[order], [key[order] for key in keys])


def test_owners_may_be_far_apart():
    rng = np.random.default_rng(0)
    check(np.arange(500), rng.choice([0, 65_535, 65_536, 3_000_000], 500), [rng.random(500)])


def test_a_log_that_is_in_order_is_not_copied():
    codes, owners = np.arange(5, dtype=np.int32), np.int32([2, 2, 0, 1, 1])
    found, offsets = by_owner(codes, owners, [np.array([5, 5, 9, 1, 2])])
    assert found is codes
    assert offsets.tolist() == [0, 2, 3, 5]


@pytest.mark.parametrize("size", [3, 2**31 - 1])
def test_joint_owners(size):
    rng = np.random.default_rng(1)
    first, second = rng.choice(np.int32([0, 1, size // 2, size]), (2, 200_000))
    pairs = np.unique(first.astype(np.int64) << 32 | second, return_inverse=True)[1]
    assert np.array_equal(joint_owners(first, second, 2), pairs)


def test_compiled_code_checks_its_columns():
    codes = np.zeros(3, np.int32)
    for owners, keys in ((codes[:2], []), (codes, [np.zeros(2)]), (codes, [np.zeros((3, 1))])):
        with pytest.raises(ValueError, match="for each code"):
            Log(codes, owners, keys)
    with pytest.raises(ValueError, match="dtype mismatch"):
        Log(codes, codes, [np.zeros(3, np.int8)])
    with pytest.raises(ValueError, match="from 0"):
        Log(codes, codes - 1, [])


def test_ctrl_c_stops_the_sort_of_one_long_path(ctrl_c):
    rows = 4_000_000
    codes, key = np.zeros(rows, np.int32), np.random.default_rng(2).integers(2**60, size=rows)
    log = Log(codes, codes, [key])
    ctrl_c(0.05)
    with pytest.raises(KeyboardInterrupt):
        [log.sort(2) for _ in range(100)]
