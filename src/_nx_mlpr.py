"""What networkx asks of each backend whenever it is imported.

It lies outside the package so that ``import networkx`` loads neither mlpr nor NumPy.
"""


def info() -> dict[str, object]:
    remarks = (
        "The result is within ``min(tol, 1e-6)`` of the true vector in the 1-norm.\n"
        "Negative weights, and an alpha outside [0, 1], are declined."
    )
    return {
        "backend_name": "mlpr",
        "project": "multilinear-pagerank",
        "package": "mlpr",
        "short_summary": "Compiled PageRank with a bound on its error.",
        "functions": {"pagerank": {"additional_docs": remarks}},
    }
