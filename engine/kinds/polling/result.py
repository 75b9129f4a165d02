"""How the findings about a polling design are shown."""

from ordinalq.engine.core.results import Result
from ordinalq.engine.core.summary import percent
from ordinalq.engine.support.documents import Block


class PollingResult(Result):
    def details(self) -> list[Block]:
        share = self.findings.get("changeover_share")
        return [f"The server spends {percent(share)} of its time changing over."] if share else []
