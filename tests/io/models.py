"""The tensors of sequences and graphs, by plain loops, to check the readers against."""

import io
import itertools

import numpy as np
import pytest

import mlpr


def read(content, kind=None, **options):
    data = content.encode() if isinstance(content, str) else content
    return mlpr.read(io.BytesIO(data), kind, **options)


def asks(match):
    return pytest.raises(ValueError, match=match)


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def _backed_off(triples, pairs):
    n = len(pairs)
    R = np.empty((n, n * n))
    for previous, current in itertools.product(range(n), repeat=2):
        choices = triples[:, current, previous], pairs[:, current], np.ones(n)
        column = next(column for column in choices if column.any())
        R[:, previous * n + current] = column / column.sum()
    return R


def _counts(tensor, labels):
    assert sorted(map(str, tensor.labels)) == sorted(set(map(str, labels)))
    index = {str(label): i for i, label in enumerate(tensor.labels)}
    return index, np.zeros((tensor.n,) * 3), np.zeros((tensor.n,) * 2)


def assert_paths(tensor, paths, weights=None):
    index, triples, pairs = _counts(tensor, itertools.chain(*paths))
    for path, weight in zip(paths, weights or [1] * len(paths), strict=True):
        codes = [index[str(label)] for label in path]
        for t in range(1, len(codes)):
            pairs[codes[t], codes[t - 1]] += weight
            if t > 1:
                triples[codes[t], codes[t - 1], codes[t - 2]] += weight
    np.testing.assert_allclose(tensor.to_dense(), _backed_off(triples, pairs), atol=1e-14)


def assert_edges(tensor, edges, directed=True):
    index, triples, pairs = _counts(tensor, (end for edge in edges for end in edge[:2]))
    for source, target, *weight in edges:
        a, b = index[str(source)], index[str(target)]
        for entry in {(b, a)} if directed else {(a, b), (b, a)}:
            pairs[entry] += weight[0] if weight else 1
    for a, b, c in itertools.permutations(range(tensor.n), 3):
        if pairs[b, a] and pairs[c, b] and pairs[a, c]:
            for entry in itertools.permutations((a, b, c)):
                triples[entry] = 1
    np.testing.assert_allclose(tensor.to_dense(), _backed_off(triples, pairs), atol=1e-14)
