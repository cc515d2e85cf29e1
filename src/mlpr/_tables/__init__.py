"""From tables, lists and graphs to coded paths and edges: roles, questions and extraction."""
