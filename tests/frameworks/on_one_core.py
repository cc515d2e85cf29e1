"""A script of test_jax.py: a training loop ends, and so does a process that leaves one running."""

import os

import jax

from mlpr.jax import solve

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def loss(logits):
    return -jax.numpy.log(solve(jax.nn.softmax(logits, axis=0))[0])


@jax.jit
def step(logits):
    return logits - 10 * jax.grad(loss)(logits)


logits = start = jax.numpy.zeros((40, 1600))
for _ in range(50):
    logits = step(logits)
assert loss(logits) < loss(start)
jax.lax.fori_loop(0, 500, lambda _, logits: step(logits), start)
