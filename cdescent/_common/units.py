"""Arrays that carry units, as those of astropy, pint and unyt do. The solvers see only numbers, so
arguments that are compared with each other must first have the same unit."""

from typing import Any

# A list is taken to have no unit if none of its first items has one.
FIRST_ITEMS = 4


def unit_of(value: Any, depth: int = 3) -> Any:
    """None if it has none. A list has that of its first item with one, `depth` lists down."""
    if isinstance(value, list | tuple):
        items = value[:FIRST_ITEMS] if depth else ()
        return next((u for item in items if (u := unit_of(item, depth - 1)) is not None), None)
    # xarray keeps a mere label as `units`, pandas has time units, and neither has `to`.
    if not hasattr(type(value), "to"):
        return None
    unit = getattr(value, "unit", None)
    return getattr(value, "units", None) if unit is None else unit


def in_unit(value: Any, unit: Any, name: str) -> Any:
    """The numbers of `value` in `unit`. What has no unit is taken to be in that one already."""
    own = unit_of(value)
    if own is None:
        return value
    if isinstance(value, list | tuple):
        return [in_unit(item, unit, name) for item in value]
    try:
        converted = value.to(unit)
    except (TypeError, ValueError, KeyError, AttributeError):
        raise ValueError(f"{name} is in {own}, which cannot be converted to {unit}") from None
    return converted.magnitude if hasattr(converted, "magnitude") else converted.value


def in_unit_of(value: Any, name: str, other: Any, other_name: str, power: int = 1) -> Any:
    """`value` in the unit of the argument that it is compared with."""
    own = unit_of(value)
    if own is None:
        return value
    unit = unit_of(other)
    if unit is None:
        raise ValueError(
            f"{name} is in {own}, but {other_name} has no unit; give both a unit, or neither"
        )
    return in_unit(value, unit**power, name)


def bounds_for(start: Any, bounds: Any) -> Any:
    """The bounds of `minimize`, in the unit of the start if that has one."""
    unit = None if bounds is None else unit_of(start)
    return bounds if unit is None else in_unit(bounds, unit, "bounds")
