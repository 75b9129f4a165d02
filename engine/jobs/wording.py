"""Phrases that the briefs of several commands share."""

from collections.abc import Mapping
from typing import Any

from ordinalq.engine.support.documents import Block, Lead


def cautions(content: Mapping[str, Any]) -> list[Block]:
    """The warnings that have a flag, which come first. Earlier releases stored none."""
    return [
        Lead(text, warns=True)
        for _, text in zip(content.get("flags", ()), content.get("warnings", ()), strict=False)
    ]


def number(value: float | None, digits: int = 4) -> str:
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"


def forecast_line(ahead: Mapping[str, Any]) -> str:
    errors, line = ahead["errors"], f"Forecast: {ahead['method']}."
    if not errors:
        return line
    return (
        f"{line} Backtested, choosing the forecaster as it goes has {errors['chosen']:.2f} of the overall "
        f"mean's error; the last period's rate has {errors['last period']:.2f}."
    )
