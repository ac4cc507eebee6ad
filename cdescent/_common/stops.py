"""The words for the stops that the core records."""

from collections.abc import Mapping

from _cdescent.common.stop import REASONS, Description

# (reason, measured, limit, index), as in _cdescent/common/stop.pxd.
Stop = tuple[int, float, float, int]


def explain(
    stop: Stop, tolerance: float | None = None, wording: Mapping[str, str] | None = None
) -> tuple[Description, str]:
    """The reason and its message. `wording` replaces templates, by the reason's name."""
    code, measured, limit, index = stop
    reason = REASONS[code]
    template = wording.get(reason.name, reason.template) if wording else reason.template
    goal = f" (tolerance {tolerance:.3g})" if reason.status and tolerance is not None else ""
    return reason, template.format(measured=measured, limit=limit, index=index, goal=goal)
