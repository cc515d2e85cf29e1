"""A script of test_jax.py, on one core, where a callback in a training loop would deadlock."""

import os

import jax
import numpy as np

import mlpr
from mlpr.jax import solve

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def loss(logits):
    return -jax.numpy.log(solve(jax.nn.softmax(logits, axis=0))[0])


@jax.jit
def step(logits):
    return logits - 10 * jax.grad(loss)(logits)


def many(workers):
    R, v = np.outer([0, 1, 0], np.ones(9)), np.tile([1, 0, 1e-310], (50_000, 1))
    return mlpr.solve_many(R, 0.5, v, method="fixed-point", workers=workers).x


# The pool starts on a thread of XLA's, which flushes tiny numbers to zero.
started = jax.jit(
    lambda: jax.pure_callback(lambda: np.float32(many(4)[0].sum()), jax.numpy.ones(()))
)
assert started() == 1
assert many(4).all()

logits = start = jax.numpy.zeros((40, 1600))
for _ in range(50):
    logits = step(logits)
assert loss(logits) < loss(start)
jax.lax.fori_loop(0, 500, lambda _, logits: step(logits), start)
