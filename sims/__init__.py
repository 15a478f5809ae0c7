"""Experiments: settings, running, results, statistics, plots and the command line.

Names are imported when first used, so that the command line starts quickly and reading results
does not load the simulator.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.comparing import compare
    from .analysis.merging import merge
    from .analysis.view import Results, load_results
    from .captures.decoding import decode
    from .captures.encoding import encode
    from .experiments.model import Experiment, Scenario
    from .experiments.reader import load_experiment
    from .experiments.search import Search
    from .experiments.stop import Stop
    from .figures.curves import plot, plot_iterations
    from .figures.frame import plot_replay
    from .figures.pareto import plot_comparison
    from .limit import ebn0_limit, information_rate
    from .predicting import predict
    from .replaying import replay
    from .running.coordinator import run
    from .spectra import phase_spectrum

__all__ = [
    "Experiment",
    "Results",
    "Scenario",
    "Search",
    "Stop",
    "compare",
    "decode",
    "ebn0_limit",
    "encode",
    "information_rate",
    "load_experiment",
    "load_results",
    "merge",
    "phase_spectrum",
    "plot",
    "plot_comparison",
    "plot_iterations",
    "plot_replay",
    "predict",
    "replay",
    "run",
]

_HOMES = {
    "Experiment": "experiments.model",
    "Results": "analysis.view",
    "Scenario": "experiments.model",
    "Search": "experiments.search",
    "Stop": "experiments.stop",
    "compare": "analysis.comparing",
    "decode": "captures.decoding",
    "ebn0_limit": "limit",
    "encode": "captures.encoding",
    "information_rate": "limit",
    "load_experiment": "experiments.reader",
    "load_results": "analysis.view",
    "merge": "analysis.merging",
    "phase_spectrum": "spectra",
    "plot": "figures.curves",
    "plot_comparison": "figures.pareto",
    "plot_iterations": "figures.curves",
    "plot_replay": "figures.frame",
    "predict": "predicting",
    "replay": "replaying",
    "run": "running.coordinator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
