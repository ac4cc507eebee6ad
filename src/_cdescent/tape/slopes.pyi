from typing_extensions import disjoint_base

@disjoint_base
class SlopeCheck:
    def __init__(self, n: int, m: int, finite_slopes: bool) -> None: ...
