"""Guesses at the kind of a table and the roles of its columns. They never doubt."""
