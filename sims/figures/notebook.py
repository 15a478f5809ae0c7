"""A figure that a notebook shows by itself."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A kernel learns to show a plain `Figure` only from pyplot, which is never imported here."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=100)
        return stream.getvalue()
