"""The models of ``mlpr solve``: from the flags to a solved ranking for each."""

from argparse import ArgumentTypeError, Namespace
from typing import Any, NamedTuple

import mlpr
from mlpr._analysis.certify import check_size
from mlpr._runtime.checks import check_alpha
from mlpr._tensor import parts_of, tensor_of
from mlpr._tensor.assemble import Plan, from_grams, from_paths
from mlpr._tensor.storage import SparseStorage
from mlpr.cli._console import progress, say
from mlpr.cli._input import given, paths, tensors, vector

__all__ = ["FIRST_ORDER", "HIGHER_ORDER", "MULTILINEAR", "Ranking", "model_list", "rank"]

MULTILINEAR, HIGHER_ORDER, FIRST_ORDER = _MODELS = ("multilinear", "higher-order", "first-order")
_STOPPING = ("tol", "maxiter", "workers")
_FIT = ("kappa", "prior")
_METHOD = ("method", "shift", "perron", "corrector", "predictor", "tau")


class Ranking(NamedTuple):
    model: str
    #: How the file was read, as in `mlpr.read`; or "spacey" if the tensor was fitted.
    kind: str
    tensor: mlpr.Tensor
    v: Any
    result: mlpr.Result
    #: The residual of each iteration, if it was wanted.
    history: list[float]
    failure: mlpr.ConvergenceError | None
    certificate: mlpr.Certificate | None


def model_list(text: str) -> list[str]:
    models = [word for word in text.split(",") if word]
    if not models or not set(models) <= set(_MODELS):
        raise ArgumentTypeError(f"{text!r} is not one or several of {', '.join(_MODELS)}")
    return models


def rank(args: Namespace) -> list[Ranking]:
    """Read the file once, and solve each model that was asked for, in that order."""
    models = list(dict.fromkeys(args.model or [MULTILINEAR]))
    _refuse_idle_flags(args, models)
    kind, by_model = _fit(args) if args.spacey else _read(args, models)
    tensor = by_model[models[0]]
    if args.certify:
        check_size(tensor)
    v, x0 = vector(args, "v", tensor), vector(args, "x0", tensor)
    rankings = []
    for model, tensor in by_model.items():
        result, history, failure = _solve(model, tensor, v, x0, args)
        proves = args.certify and model != HIGHER_ORDER and not failure
        certificate = mlpr.certify(tensor, args.alpha, result.x, v) if proves else None
        rankings.append(Ranking(model, kind, tensor, v, result, history, failure, certificate))
    return rankings


def _refuse_idle_flags(args: Namespace, models: list[str]) -> None:
    if args.spacey:
        unused = [*given(args, ("order", "smoothing", "dangling", "beta", "storage"))]
        unused += [f"model {model}" for model in models if model != MULTILINEAR]
        if args.normalize:
            unused.append("normalize")
        if unused:
            raise ValueError(f"--{unused[0]} does not apply to --spacey; leave one of them out")
    elif settings := [*given(args, _FIT)]:
        raise ValueError(f"--{settings[0]} applies only with --spacey")
    idle: list[str] = []
    if models == [HIGHER_ORDER]:
        flags = given(args, (*_METHOD, "x0", "plot_residuals", "certify"))
        idle = [name for name, value in flags.items() if value is not False and value != "auto"]
    elif models == [FIRST_ORDER]:
        idle = [name for name in ("beta", "smoothing") if getattr(args, name)]
    if idle:
        flag = idle[0].replace("_", "-")
        raise ValueError(f"--{flag} does not apply to --model {models[0]}; leave one of them out")


def _read(args: Namespace, models: list[str]) -> tuple[str, dict[str, mlpr.Tensor]]:
    changes: dict[str, Any] = {}
    if models == [FIRST_ORDER]:
        changes = {"beta": 0.0, "smoothing": False if args.order == "auto" else None}
    elif FIRST_ORDER in models:  # such a tensor keeps its first and second orders, and apart
        changes = {"beta": 0.0 if args.order in (1, "auto") else 0.5, "storage": "sparse"}
    beta = 1.0 if args.beta is None else check_alpha(args.beta, "beta")
    loaded = tensors(args.files[0], Namespace(**vars(args) | changes))[0]
    if "storage" not in changes:
        return loaded.kind, dict.fromkeys(models, loaded.tensor)
    full = _mixed(loaded.tensor, beta, args.storage)
    if parts_of(full).model.smoothed:  # its own Q is not the chain as counted
        first = tensor_of(from_paths(loaded.data, args.collapse_repeats, order=1))
    else:
        first = _mixed(loaded.tensor, 0.0, args.storage)
    return loaded.kind, {model: first if model == FIRST_ORDER else full for model in models}


def _fit(args: Namespace) -> tuple[str, dict[str, mlpr.Tensor]]:
    keywords = given(args, (*_FIT, "collapse_repeats", "workers"))
    fit = mlpr.fit_spacey(paths(args.files[0], args), **keywords)
    settings = f"kappa = {fit.kappa:g} and prior = {fit.prior:g}"
    say(f"Fitted a spacey walk with {settings}, to within {fit.gap:.1e} nats of the best.")
    return "spacey", {MULTILINEAR: fit.tensor}


def _mixed(tensor: mlpr.Tensor, beta: float, storage: str | None) -> mlpr.Tensor:
    """A sparse tensor that has both orders, with another beta."""
    parts = parts_of(tensor)
    assert isinstance(parts.storage, SparseStorage)
    model = parts.model._replace(beta=beta if parts.order > 1 else 0.0)
    plan = Plan(parts.n, parts.labels, model, storage or "auto", None)
    return tensor_of(from_grams(parts.storage.grams(), plan)._replace(order=parts.order))


def _solve(
    model: str, tensor: mlpr.Tensor, v: Any, x0: Any, args: Namespace
) -> tuple[mlpr.Result, list[float], mlpr.ConvergenceError | None]:
    """The result, its residuals if they are wanted, and the error if it is a failure."""
    history: list[float] = []
    with progress("solving") as bar:

        def watch(step: Any) -> None:
            history.append(step.residual)
            if bar is not None:
                status = f"iteration {step.nit}, residual {step.residual:.1e}"
                bar.set_postfix_str(status, refresh=False)

        keywords = given(args, _STOPPING)
        try:
            if model == HIGHER_ORDER:
                return mlpr.higher_order_pagerank(tensor, args.alpha, v, **keywords), history, None
            keywords |= given(args, _METHOD)
            callback = watch if bar is not None or args.plot_residuals else None
            result = mlpr.solve(tensor, args.alpha, v, x0=x0, callback=callback, **keywords)
        except mlpr.ConvergenceError as error:
            return error.result, history, error
    return result, history, None
