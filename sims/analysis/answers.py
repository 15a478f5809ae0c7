"""The table of what searches have found."""

import math
from typing import Any

from ..report.tables import Rows


def answer_rows(answers: Rows) -> list[dict[str, Any]]:
    """The records of `Results.answers`, as the columns of a printed table."""

    def decibels(value: float) -> str:
        return "?" if math.isnan(value) else f"{value:.3f}"

    return [
        {
            "curve": answer["label"],
            "target": f"{answer['metric'].upper()} {answer['target']:g}",
            "Eb/N0": None if math.isnan(answer["ebn0_db"]) else decibels(answer["ebn0_db"]),
            "95% interval": None
            if math.isnan(answer["ebn0_low"]) and math.isnan(answer["ebn0_high"])
            else f"{decibels(answer['ebn0_low'])} to {decibels(answer['ebn0_high'])}",
            "frames": answer["frames"],
            **({"note": answer["note"]} if any(other["note"] for other in answers) else {}),
        }
        for answer in answers
    ]
