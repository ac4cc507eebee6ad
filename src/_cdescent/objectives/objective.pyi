from typing import Any

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from _cdescent.common.team import Team

@disjoint_base
class Objective:
    n: int
    needs_gil: bool
    has_gradient: bool
    has_hessian: bool
    has_hessian_product: bool
    has_lanes: bool
    is_quadratic: bool
    pass_size: int
    team: Team | None
    def for_solve(self) -> Objective: ...
    def value_at(self, x: NDArray[Any]) -> float: ...
    def gradient_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
    def hessian_at(self, x: NDArray[Any]) -> NDArray[Any]: ...
    def hessian_product_at(self, x: NDArray[Any], v: NDArray[Any]) -> NDArray[Any]: ...
