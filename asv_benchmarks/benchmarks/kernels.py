"""The dense kernels, compiled and in NumPy."""

from functools import partial

import numpy as np

from mlpr import gallery, kernels, reference

from .common import SMALL, Threaded

ALPHA = 0.9


class Kernel(Threaded):
    params = (
        (
            "bilinear",
            "left",
            "right",
            "jacobian",
            "perron_matrix",
            "perron_vector",
            "newton_step",
        ),
        (8,) if SMALL else (4, 16, 64, 256, 400),
        ("compiled", "reference"),
    )
    param_names = ("kernel", "n", "code")

    def prepare(self, kernel, n, code):
        R = gallery.random_dense(n)
        x, y = np.random.default_rng(0).dirichlet(np.ones(n), 2)
        arguments = {
            "bilinear": (R, x, y),
            "left": (R, x),
            "right": (R, x),
            "jacobian": (R, ALPHA, x),
            "perron_matrix": (R, ALPHA, x, y),
            "perron_vector": (reference.left(R, x),),
            "newton_step": (R, ALPHA, y, x),
        }[kernel]
        self.expected = getattr(reference, kernel)(*arguments)
        return partial(getattr(kernels if code == "compiled" else reference, kernel), *arguments)

    def is_right(self, result):
        return np.allclose(result, self.expected, rtol=1e-8, atol=1e-12)
