"""How the findings about a polling design are shown."""

from collections.abc import Mapping, Sequence
from typing import Any

from ordinalq.engine.core.result_parts import to_json
from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent
from ordinalq.engine.kinds.polling.cards import cards
from ordinalq.engine.support.documents import Block, Plot, Rows

_TABLED_SHORT_CUTS = 60


class PollingResult(Result):
    """Results of earlier releases have none of its findings."""

    def details(self) -> list[Block]:
        share, rules = self.findings.get("changeover_share"), self.findings.get("rules", {})
        changing = [f"The server spends {percent(share)} of its time changing over."] if share else []
        families = self._families(rules) if len(rules) > 1 else []
        return [*families, *changing, *_short_cuts(self.findings.get("short_cuts", []))]

    def plots(self) -> dict[str, Plot]:
        return cards(self.design)

    def _families(self, rules: Mapping[str, Mapping[str, Any]]) -> list[Block]:
        rows, reasons = [["rule", "its best design", "cost", "the advice saves", "targets"]], []
        for rule, best in rules.items():
            cost, gain, missed = best["cost"], best["gain"], best["targets_missed"]
            saved = "(advised)" if best["design"] == to_json(self.design) else percent(gain) if gain else ""
            targets = f"{missed} missed" if cost else ""
            words = _in_few_words(best["design"], self.design.names) if best["design"] else ""
            rows.append([rule, words, str(cost or "none"), saved, targets])
            reasons += [f"No cost for {rule}: {best['reason']}"] if best["reason"] else []
        table = Rows(rows if self.targets else [row[:-1] for row in rows], text_columns=2)
        return ["The best that was found of each rule, on the same customers:", table, *reasons]


def _short_cuts(ways: Sequence[Sequence[str]]) -> list[Block]:
    if not ways:
        return []
    rows = [[start, end, ", then ".join(between)] for start, *between, end in ways[:_TABLED_SHORT_CUTS]]
    more = [f"The JSON key short_cuts has all {len(ways):,}."] if len(ways) > len(rows) else []
    return [
        "Under every rule, today's too, the server takes these short cuts, and serves nobody on the way:",
        Rows([["from", "to", "by way of"], *rows], text_columns=3),
        *more,
    ]


def _in_few_words(design: Mapping[str, Any], names: Sequence[str]) -> str:
    """How much there is to remember."""
    if design["rule"] == "priority":
        # The least urgent queue has nobody to call the server from.
        calls = [at for name, at in zip(names, design["call_at"], strict=True) if name != design["order"][-1]]
        count = sum(map(bool, calls)) + sum(at > 1 for at in design["start_at"])
        return _counted(count, "threshold") + ", home" * bool(design["home"])
    if (discipline := design.get("discipline", "k-limited")) != "k-limited":
        return discipline
    limits = sum(map(bool, design["limits"]))
    if design["rule"] != "wheel":
        return _counted(limits, "limit")
    return _counted(len(design["order"]), "visit") + (f", {_counted(limits, 'limit')}" if limits else "")


def _counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"
