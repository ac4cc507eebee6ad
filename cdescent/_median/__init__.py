"""The Fermat-Weber problem: its objective, and the geometric median that minimizes it."""

from cdescent._median.objective import FermatWeber
from cdescent._median.solve import MedianResult, geometric_median

__all__ = ["FermatWeber", "MedianResult", "geometric_median"]
