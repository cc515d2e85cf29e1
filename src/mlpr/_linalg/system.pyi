from typing_extensions import disjoint_base

@disjoint_base
class LinearMap:
    @property
    def n(self) -> int: ...

@disjoint_base
class LinearSystem: ...
