"""The settings that a tracking point is known by."""

from collections.abc import Mapping
from typing import Any

from ...core.revisions import Revision
from ..experiments.fingerprint import attributes, plain
from ..experiments.identity import changed

# The first release hashed these even at their defaults. Any other key counts only away from its
# default, so that adding one leaves stored points as they are.
_ALWAYS = frozenset(
    """
    bandwidth covariance drift drift_gain drift_sigma estimate file frequency_jump frequency_offset
    frequency_spread gain hypotheses jitter jump_rate levels loops loss_threshold matching
    max_frequency_offset max_offset memory modes modulation noise_deg noise_variance
    offset_allowance particles phase phase_jump_deg prune_below q1_squared q2_squared reacquire
    reacquire_hypotheses resampling sigma sigma_deg start start_phase threshold variance
    """.split()  # noqa: SIM905
)


def settings_of(owner: object, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """An object's settings, or these of it, as plain values."""
    own = plain(attributes(owner) if values is None else values)
    chosen = changed(own, owner)
    return {key: value for key, value in own.items() if key in chosen or key in _ALWAYS}


def revision_numbers(revisions: Mapping[str, Revision]) -> dict[str, Any]:
    numbers = {part: revision.number for part, revision in revisions.items()}
    return {"revisions": numbers} if numbers else {}
