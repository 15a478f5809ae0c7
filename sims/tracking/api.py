"""What the commands `export` and `plot` call for a tracking experiment."""

from ..analysis.tracked import TrackingResults
from ..analysis.tracked import load_tracking as read
from .figures import draw

__all__ = ["draw", "read", "records"]

records = TrackingResults.records
