"""A script of test_jax.py: on a mesh, values and derivatives are those of one device."""

import warnings
from functools import partial

import jax
import numpy as np
import pytest
from jax import grad, jit, vmap
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from problems import problem

from mlpr.jax import solve

jax.config.update("jax_num_cpu_devices", 4)  # importing mlpr.jax must leave this open
jax.config.update("jax_enable_x64", True)
R, alpha, v = map(jax.numpy.asarray, problem(((), (4,), (4,))))
everything = partial(jax.value_and_grad, argnums=(0, 1, 2))


def loss(R, alpha, v):
    return (solve(R, alpha, v) ** 2).sum()


def mapped(R, alpha, v):
    return vmap(loss, (None, 0, 0))(R, alpha, v).sum()


def check(found, expected):
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-10), found, expected)


device = jax.devices()[1]
for f in solve, grad(lambda R: solve(R)[0]):
    for mode in f, jit(f):
        assert mode(jax.device_put(R, device)).devices() == {device}

expected = everything(loss)(R, alpha, v)
specs = P(), P("batch"), P("batch")
for kind in AxisType.Auto, AxisType.Explicit:
    mesh = jax.make_mesh((4,), ("batch",), axis_types=(kind,))
    split = jax.device_put((R, alpha, v), tuple(NamedSharding(mesh, spec) for spec in specs))
    check(jit(solve)(*split), solve(R, alpha, v))
    check(solve(*split), solve(R, alpha, v))
    with jax.set_mesh(mesh):
        for f in loss, mapped:
            check(everything(f)(*split), expected)
            check(jit(everything(f))(*split), expected)
        check(jit(vmap(grad(loss, 1), (None, 0, 0)))(*split), expected[1][1])

for checked in True, False:
    total = jax.shard_map(
        lambda *shards: jax.lax.psum(loss(*shards), "batch"),
        mesh=mesh,
        in_specs=specs,
        out_specs=P(),
        check_vma=checked,
    )
    with jax.set_mesh(mesh):
        check(jit(everything(total))(*split), expected)

inside = jax.shard_map(grad(loss), mesh=mesh, in_specs=specs, out_specs=P())
check(jit(inside)(*split), expected[1][0])
check(jax.pmap(grad(loss), in_axes=(None, 0, 0))(R, alpha, v).sum(0), expected[1][0])

warnings.simplefilter("ignore")
wrong = jax.device_put(alpha.at[2].set(2.0), split[1].sharding)
assert np.isnan(jit(total)(split[0], wrong, split[2]))
with pytest.raises(ValueError, match="leave strict out"):
    jax.pmap(partial(solve, R, strict=True))(alpha)
