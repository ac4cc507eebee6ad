"""The Fermat-Weber problem: its objective, and the geometric median that minimizes it."""

from cdescent._median.objective import FermatWeber

__all__ = ["FermatWeber"]
