"""The doubts about a table. `register` has the rules, and the other files have the entries."""
