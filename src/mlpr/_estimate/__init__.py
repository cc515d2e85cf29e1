"""Models that are fitted to paths."""
