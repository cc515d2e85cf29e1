from mlpr._operators.grams import Columns, Contexts

def likelihood_gain(
    shorter: Columns, contexts: Contexts, longer: Columns, workers: int
) -> float: ...
