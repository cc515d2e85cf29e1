"""From tables, lists and graphs in memory to coded paths and edges."""
