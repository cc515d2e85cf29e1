"""The pairs and triples that the product counts in its input, before they are normalised."""

from mlpr._coding.coded import Paths
from mlpr._tables.sequences import events_in, paths_in
from mlpr._tensor.counts import Counts, coordinates_of, count, path_source


def count_codes(codes, offsets, labels, weights=None, collapse_repeats=False):
    source = path_source(Paths(codes, offsets, labels, weights), collapse_repeats)
    grams = count(len(labels), [True, True], [source], marginal=True, normalize=False, workers=1)
    pairs, triples = (coordinates_of(grams[:length]) for length in (1, 2))
    return Counts(len(labels), labels, (*triples[0], triples[1]), (*pairs[0], pairs[1]))


def count_sequences(paths, weights=None, collapse_repeats=False, **roles):
    return count_codes(*paths_in(paths, weights, **roles), collapse_repeats)


def count_events(table, by, state, time=None, collapse_repeats=False, **roles):
    return count_codes(*events_in(table, by, state, time, **roles), collapse_repeats)
