"""The floating-point decoder with a frame in each lane, for any matrix."""

import numpy as np

from ...codes import Code
from ...core.denormals import denormals_flushed
from ...core.lanes import Floats, buffer
from .graph import Record, make_graph, make_state
from .iterate import extractor, iterator, to_llrs
from .node import Node
from .plan import Settings
from .sum_product import SAFE_DEGREE

_USUAL_DEGREE = 6
_LONGEST_UNROLLED = 10
_NO_QUEUE = buffer(0, 0)


class FloatLanes(Node):
    """Floating point, with a frame in each lane."""

    def __init__(self, code: Code, settings: Settings, ratios: bool) -> None:
        self.graph = make_graph(code)
        self.state = make_state(self.graph)
        self.frames, self.channel = self.state.frames, self.state.channel
        degrees = np.diff(self.graph.check_starts).astype(np.intp)
        edges_by_degree = np.bincount(degrees, weights=degrees)[: _LONGEST_UNROLLED + 1]
        layered = settings.layered
        guarded = (
            ratios and layered and int(np.diff(self.graph.variable_starts).max()) > SAFE_DEGREE
        )
        unrolled = int(edges_by_degree.argmax()) if len(degrees) else _USUAL_DEGREE
        self._iterate = iterator(ratios, layered, unrolled, guarded)
        self._extract, self._ratios = extractor(ratios), ratios
        self._options = (settings.early_stop, settings.scale, settings.offset)

    def drain(self, queue: Floats, record: Record) -> None:
        with denormals_flushed():
            self.steps += self._iterate(self.graph, self.state, record, queue, 0, *self._options)

    def resume(self, record: Record, fresh: int, extrinsic: Floats) -> None:
        args = (self.graph, self.state, record, _NO_QUEUE, fresh, *self._options)
        self.steps += self._iterate(*args)
        self._extract(self.state, extrinsic)

    def to_llr(self, posteriors: Floats) -> None:
        if self._ratios:
            to_llrs(posteriors.reshape(-1))
