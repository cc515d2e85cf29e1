"""The operators beside the dense one: sparse, a user's own, and the chain on histories."""
