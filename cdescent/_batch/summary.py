"""A batch of fits in a few lines: what the values are, and why problems failed."""

from typing import Any

import numpy as np

from _cdescent.common.stop import FAULTS, REASONS
from cdescent._modeling.report import table, told_apart

PERCENTILES = (5, 50, 95)


def summary(batch: Any) -> str:
    solved, shape = np.asarray(batch.success), batch.success.shape
    count, poor = np.count_nonzero(solved), np.count_nonzero(batch.poor)
    lines = [
        f"{count:,} of {solved.size:,} fits solved" + f", in the shape {shape}" * (len(shape) > 1)
    ]
    if count:
        rows: list[tuple[str, ...]] = [("", "5%", "median", "95%", "median error", "")]
        for j, name in enumerate(batch.names):
            values, errors = batch.x[..., j][solved], batch.stderr[..., j][solved]
            is_known = np.isfinite(errors)
            lost = int(count - np.count_nonzero(is_known))
            error = f"{np.median(errors[is_known]):.2g}" if lost < count else ""
            spread = np.percentile(values, PERCENTILES).tolist()
            rows.append((name, *told_apart(spread), error, f"no error in {lost:,}" * (lost > 0)))
        lines += ["", *table(rows, "<>>>><")]
    notes = [f"{poor:,} poor, such as {_first(batch.poor)}: result.poor marks them"] if poor else []
    for code in np.unique(batch._codes[~solved]).tolist():
        is_this, reason = batch._codes == code, REASONS[code].name
        causes = {reason: is_this}
        if reason == "bad-data":
            faults = batch._figures[..., 2]
            causes = {
                f"{reason} ({FAULTS[int(fault)]})": is_this & (faults == fault)
                for fault in np.unique(faults[is_this])
            }
        notes += [
            f"{np.count_nonzero(where):,} failed, such as {_first(where)}: {cause}"
            for cause, where in causes.items()
        ]
    return "\n".join(lines + [""] * bool(notes) + notes)


def _first(where: Any) -> list[int]:
    return [int(k) for k in np.unravel_index(np.argmax(where), np.shape(where))]
