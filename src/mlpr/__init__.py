"""Multilinear PageRank."""
