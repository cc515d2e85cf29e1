"""Problems that the tests of both frameworks use."""

import numpy as np
from manual import ROOT

import mlpr

#: The leading axes of R, alpha and v.
BATCHES = [
    ((), (), ()),
    ((3,), (3,), (3,)),
    ((), (4,), ()),
    ((), (), (2,)),
    ((2,), (), ()),
    ((1,), (1, 1), ()),
    ((2, 1), (3,), (2, 3)),
]
FOLDED = mlpr.read(ROOT / "examples" / "folded.txt").to_dense()
#: The second state spreads at alpha > 0.625, if it has any weight.
CONTAGION = np.array([[1, 0.2, 0.2, 0], [0, 0.8, 0.8, 1]])


def problem(leading=((), (), ()), n=3, order=2):
    """R, alpha and v, far enough from the bounds for differences to be taken."""
    rng = np.random.default_rng(n)
    R, v = rng.random((*leading[0], n, n**order)) ** 3 + 0.02, rng.random((*leading[2], n)) + 0.1
    alpha = np.asarray(rng.uniform(0.3, 0.95, leading[1]))
    return R / R.sum(axis=-2, keepdims=True), alpha, v / v.sum(axis=-1, keepdims=True)


def one_by_one(R, alpha, v):
    batch = np.broadcast_shapes(R.shape[:-2], alpha.shape, v.shape[:-1])
    R, alpha, v = (
        np.broadcast_to(each, batch + each.shape[each.ndim - own :])
        for each, own in ((R, 2), (alpha, 0), (v, 1))
    )
    x = [mlpr.reference.solve(R[i], alpha[i], v[i], tol=1e-14).x for i in np.ndindex(batch)]
    return np.reshape(x, v.shape)


def unrolled(R, alpha, v):
    """For the framework itself to differentiate, with the rescaling that `gradient` assumes."""
    R, v = R / R.sum(0), v / v.sum()
    x = v
    for _ in range(40):
        x = alpha * (R @ (x[:, None] * x).reshape(-1)) + (1 - alpha) * v
        x = x / x.sum()
    return x


def pagerank(P, alpha, v, xp):
    """Order 1 in closed form, for the framework `xp` to differentiate."""
    identity = xp.eye(len(v), dtype=v.dtype)
    return xp.linalg.solve(identity - alpha * P / P.sum(0), (1 - alpha) * v / v.sum())


def clicks(order=2, seed=0):
    paths = mlpr.gallery.click_paths(80, 100, seed=seed)
    return mlpr.Tensor.from_sequences(paths, order=order, storage="sparse")


def fold():
    curve = mlpr.trace(FOLDED)
    return curve.folds[0], curve.x[curve.alpha == curve.folds[0]][0]


def bad_arguments():
    """Those that are wrong whatever their values."""
    R, _, v = problem()
    return [
        ((R[:, :8],), {}, ValueError, r"shape \(\.\.\., n, n²\)"),
        ((np.zeros(()),), {}, ValueError, "R must have shape"),
        ((R,), {"order": 3}, ValueError, "order=d"),
        ((R,), {"order": 1}, ValueError, "but order is 1"),
        ((R[:, :3],), {}, ValueError, "has order=1"),
        ((R,), {"order": "2"}, TypeError, "order must be an integer"),
        ((clicks(),), {"order": 3}, ValueError, "has order 2"),
        ((R, 0.8, v[:2]), {}, ValueError, r"v must have shape \(\.\.\., 3\)"),
        ((R, np.full(2, 0.5), np.tile(v, (3, 1))), {}, ValueError, "must broadcast"),
        ((R, "high"), {}, TypeError, "alpha must be"),
        ((R + 0j,), {}, TypeError, "complex"),
        ((R,), {"method": "newtn"}, ValueError, "did you mean"),
        ((R,), {"callback": print}, TypeError, "unknown option"),
        ((R,), {"tol": 0}, ValueError, "tol must be positive"),
        ((R,), {"method": "arclength", "x0": v}, ValueError, "takes no x0"),
        (("paths.csv",), {}, TypeError, "mlpr.read"),
    ]
