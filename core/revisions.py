"""Revisions: how a built-in algorithm says that its numbers are not those of an earlier release."""

from typing import NamedTuple


class Revision(NamedTuple):
    """Part of a curve's identity, so that counts from before and after a change never add up.

    An algorithm reports none for the settings under which it still gives its first release's
    numbers. A revision must not depend on the noise level, which varies along a curve.
    """

    number: int  # from 1, raised with each change of the numbers
    reason: str  # what changed, as a clause for the user
