from typing_extensions import disjoint_base

@disjoint_base
class Residuals:
    n: int
    m: int
    needs_gil: bool
    has_jacobian: bool
    def for_solve(self) -> Residuals: ...
