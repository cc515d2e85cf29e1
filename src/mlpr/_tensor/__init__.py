"""`Tensor`, its storage and its operators, and the counting of paths, logs and 3-cycles."""

from mlpr._tensor.tensor import Tensor, as_tensor, parts_of, tensor_of

__all__ = ["Tensor", "as_tensor", "parts_of", "tensor_of"]
