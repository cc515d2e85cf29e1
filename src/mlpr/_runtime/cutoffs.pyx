"""The values of cutoffs.pxd, for Python."""
