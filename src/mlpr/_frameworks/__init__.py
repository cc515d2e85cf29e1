"""What lies between mlpr and PyTorch, JAX and networkx."""
