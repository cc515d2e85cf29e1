"""``networkx.pagerank(G, backend="mlpr")``."""
