"""The fastest ways that we know from clicks to their ranking with NumPy, SciPy and PyArrow alone.

Up to three states are packed into one integer, so that NumPy's vectorised sort does the counting.
Nothing is checked: there must be fewer than 2²¹ states, and no empty cell. The model is mlpr's
default, back-off at 0.85.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

ALPHA = 0.85
TOL = 2.0**-26
BITS = 21
LAST = (1 << BITS) - 1
REFRESH = 5  # steps on the first-order chain for each pass over the triples


class Counted(NamedTuple):
    """A matrix with a column for each history that has a next state, and those histories' keys."""

    matrix: scipy.sparse.csc_array
    histories: np.ndarray


def bounds_of_runs(keys):
    changes = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=changes[1:-1])
    return np.flatnonzero(changes)


def counted(keys, n):
    """The keys end in the next state, and are used up."""
    keys.sort()
    bounds = bounds_of_runs(keys)
    grams = keys[bounds[:-1]]
    rows = (grams & LAST).astype(np.int32)
    grams >>= BITS
    columns = bounds_of_runs(grams)
    shares = np.diff(bounds) / np.diff(bounds[columns]).repeat(np.diff(columns))
    shape = n, len(columns) - 1
    matrix = scipy.sparse.csc_array((shares, rows, columns.astype(np.int32)), shape=shape)
    return Counted(matrix, grams[columns[:-1]])


def packed(first, *others):
    keys = first.astype(np.int64)
    for states in others:
        keys <<= BITS
        keys |= states
    return keys


def chains_of_array(paths):
    """The links and the triples of paths of one length, without the pages that nobody visits."""
    visited = np.zeros(paths.max() + 1, bool)
    visited[paths] = True
    codes = (np.cumsum(visited, dtype=np.int32) - 1).take(paths)
    return chains_of_codes(codes, np.count_nonzero(visited))


def chains_of_codes(codes, n):
    links = packed(codes[:, :-1], codes[:, 1:])
    triples = packed(codes[:, 1:-1], codes[:, :-2], codes[:, 2:])
    return counted(links.ravel(), n), counted(triples.ravel(), n)


def chains_of_stream(codes, goes_on, n):
    """The paths lie end to end, and ``goes_on[t]`` says that the one at t has a further state."""
    links = packed(codes[:-1], codes[1:])[goes_on]
    triples = packed(codes[1:-1], codes[:-2], codes[2:])[goes_on[:-1] & goes_on[1:]]
    return counted(links, n), counted(triples, n)


def chains_of_lists(paths):
    """Lists of integers, of one length. This is faster than `numpy.array`."""
    clicks = np.fromiter(itertools.chain.from_iterable(paths), np.int64, len(paths) * len(paths[0]))
    return chains_of_array(clicks.reshape(len(paths), -1))


def chains_of_strings(paths):
    import pandas

    lengths = np.fromiter(map(len, paths), np.int64, len(paths))
    clicks = np.fromiter(itertools.chain.from_iterable(paths), object, lengths.sum())
    codes, labels = pandas.factorize(clicks)
    return chains_of_stream(codes, _goes_on(lengths), len(labels))


def _goes_on(lengths):
    goes_on = np.ones(lengths.sum(), bool)
    goes_on[np.cumsum(lengths) - 1] = False
    return goes_on[:-1]


def chains_of_events(users, pages, times):
    """Pages are codes, and users codes or hashes. Events at one time keep the order of the rows."""
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        users, pages = users[order], pages[order]
    bits = len(users).bit_length()
    keys = users.astype(np.int64) << bits
    keys |= np.arange(len(keys))
    keys.sort()  # several times as fast as argsort
    rows, users = keys & 2**bits - 1, keys >> bits
    return chains_of_stream(pages[rows], users[1:] == users[:-1], int(pages.max()) + 1)


def numbers_of(array, dtype):
    """The memory of an Arrow array; `to_numpy` would import pandas."""
    return np.frombuffer(array.buffers()[1], dtype, len(array) + array.offset)[array.offset :]


def codes_of(column):
    import pyarrow

    pieces = column.dictionary_encode().chunks
    return numbers_of(pyarrow.concat_arrays([piece.indices for piece in pieces]), np.int32)


def chains_of_table(table):
    """An Arrow table of sessions, URLs and times, whose two columns of text are coded at once."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(2) as threads:
        users, pages = threads.map(codes_of, [table["session_id"], table["url"]])
    return chains_of_events(users, pages, numbers_of(table["timestamp"].combine_chunks(), np.int64))


def chains_of_lines(path):
    """A file with a path on each line, and commas between its states."""
    import pyarrow.compute as compute
    import pyarrow.csv as csv

    whole_lines = csv.ReadOptions(column_names=["path"]), csv.ParseOptions(delimiter="\t")
    paths = compute.split_pattern(csv.read_csv(path, *whole_lines)["path"], ",")
    lengths = numbers_of(compute.list_value_length(paths).combine_chunks(), np.int32)
    codes = codes_of(compute.list_flatten(paths))
    return chains_of_stream(codes, _goes_on(lengths), int(codes.max()) + 1)


def every_column(links):
    """The first-order chain as a square matrix."""
    Q, n = links.matrix, links.matrix.shape[0]
    starts = np.zeros(n + 1, np.int32)
    starts[links.histories + 1] = np.diff(Q.indptr)
    return scipy.sparse.csc_array((Q.data, Q.indices, starts.cumsum(dtype=np.int32)), shape=(n, n))


def multilinear(links, triples):
    """Return the function from v to the multilinear ranking."""
    Q, S = ALPHA * every_column(links), triples.matrix
    current, previous = triples.histories >> BITS, triples.histories & LAST
    n, runs = Q.shape[0], bounds_of_runs(current)
    remembering, lengths = current[runs[:-1]], np.diff(runs)

    def solve(v=None, tol=TOL):
        x = np.full(n, 1 / n) if v is None else v
        seeds, shares = (slice(None), 1 / n) if v is None else (v.nonzero()[0], v[v > 0])
        decided = np.zeros(n)
        while True:
            pairs = x.take(previous)
            pairs *= x[remembering].repeat(lengths)
            decided[remembering] = np.add.reduceat(pairs, runs[:-1])
            remembered = ALPHA * (S @ pairs)
            for step in range(REFRESH):
                last, x = x, Q @ (x - decided)
                x += remembered
                x[seeds] += (1 - x.sum()) * shares
                if step == 0 and np.abs(x - last).sum() < tol:
                    return x

    return solve


def higher_order(links, triples):
    """Return the function that ranks by the chain on pairs, for a uniform v.

    Only the pairs that have a next state are followed; the others back off to their last state.
    """
    Q, S = ALPHA * every_column(links), ALPHA * triples.matrix
    n, live = S.shape
    current, previous = triples.histories >> BITS, triples.histories & LAST
    dead = np.flatnonzero(np.diff(Q.indptr) == 0)

    # The live pairs are numbered again, by their previous state, as the links are.
    keys = packed(np.arange(n).repeat(np.diff(Q.indptr)), Q.indices)
    order = np.argsort(previous << BITS | current)
    link_of = np.searchsorted(keys, (previous << BITS | current)[order])
    number = np.full(len(keys), live, np.int32)  # one more place takes what flows to the others
    number[link_of] = np.arange(live)
    targets = number[np.searchsorted(keys, packed(current.repeat(np.diff(S.indptr)), S.indices))]
    moves = scipy.sparse.csc_array((S.data, targets, S.indptr), shape=(live + 1, live))[:, order]
    S, current, entering = S[:, order], current[order], Q.data[link_of]
    lengths = np.bincount(previous, minlength=n)

    def solve(tol=TOL):
        z, x, residual = np.zeros(live), np.full(n, 1 / n), 1
        while residual > tol:
            backing_off = x - np.bincount(current, z, n)
            jumping = (1 - ALPHA) / n * x
            jumping[dead] = x[dead] / n
            pairs = backing_off.repeat(lengths)
            pairs *= entering
            pairs += jumping.repeat(lengths)
            pairs += (moves @ z)[:live]
            last, x = x, S @ z + Q @ backing_off + jumping.sum()
            if (residual := np.abs(x - last).sum()) <= tol:
                residual += np.abs(pairs - z).sum()
            z = pairs
        return x

    return solve


def first_order(links):
    """Return the function that finds the ordinary PageRank."""
    Q = ALPHA * every_column(links)

    def solve():
        x, residual = np.full(Q.shape[0], 1 / Q.shape[0]), 1
        while residual > TOL:
            last, x = x, Q @ x
            x += (1 - x.sum()) / len(x)
            residual = np.abs(x - last).sum()
        return x

    return solve
