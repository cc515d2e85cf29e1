# Nothing here is visible from Python; see continuation.pxd.
