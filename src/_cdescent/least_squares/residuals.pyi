class Residuals:
    n: int
    m: int
    needs_gil: bool
    has_jacobian: bool
    def for_solve(self) -> Residuals: ...
