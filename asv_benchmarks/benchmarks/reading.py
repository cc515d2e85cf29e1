"""From a file of sequences to a Tensor, beside a plain Python loop."""

import io
import os
from collections import Counter

import numpy as np

import mlpr

from .common import SMALL

STATES, SUCCESSORS, PATH_LENGTH = 5_000, 10, 20


def write_paths(path, tokens):
    """Random walks, one a line, on a graph whose states each have a few successors."""
    rng = np.random.default_rng(0)
    successors = rng.integers(STATES, size=(STATES, SUCCESSORS))
    names = np.array([f"page{state}" for state in range(STATES)], dtype=object)
    with open(path, "w") as file:
        for _ in range(tokens // (500 * PATH_LENGTH)):
            steps = [rng.integers(STATES, size=500)]
            while len(steps) < PATH_LENGTH:
                steps.append(successors[steps[-1], rng.integers(SUCCESSORS, size=500)])
            file.writelines(",".join(walk) + "\n" for walk in names[np.transpose(steps)])


def count_in_python(path):
    """The counts that a tensor is built from; building it would come on top."""
    index, pairs, triples = {}, Counter(), Counter()
    with open(path) as file:
        for line in file:
            codes = [index.setdefault(word, len(index)) for word in line.rstrip().split(",")]
            pairs.update(zip(codes, codes[1:], strict=False))  # noqa: RUF007
            triples.update(zip(codes, codes[1:], codes[2:], strict=False))
    return index, pairs, triples


class Reading:
    params = (10**4, 10**5) if SMALL else (10**6, 10**7)
    param_names = ("tokens",)
    number = 1
    repeat = (1, 5, 20.0)
    warmup_time = 0
    timeout = 300

    def setup_cache(self):
        paths = {tokens: os.path.abspath(f"paths-{tokens}.csv") for tokens in self.params}
        for tokens, path in paths.items():
            write_paths(path, tokens)
        return paths

    def setup(self, paths, tokens):
        mlpr.read(io.StringIO("a,b,c,a"), storage="sparse")  # keeps imports out of the timing

    def time_mlpr(self, paths, tokens):
        mlpr.read(paths[tokens])

    def time_python(self, paths, tokens):
        count_in_python(paths[tokens])

    def peakmem_mlpr(self, paths, tokens):
        mlpr.read(paths[tokens])
