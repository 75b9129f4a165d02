"""What a report says of the polling model behind its numbers."""

from collections.abc import Sequence

from ordinalq.engine.kinds.polling.keys import Queue, Server
from ordinalq.engine.kinds.polling.model import Model
from ordinalq.engine.support.documents import Block, Rows

_TABLED_QUEUES = 30


def assumptions(queues: Sequence[Queue], model: Model, server: Server) -> list[Block]:
    laws = {"mean gap between arrivals": model.arrivals, "mean service": model.services}
    if server.changeovers is None:
        laws["mean switchover"] = model.switchovers
    rows = [["", *laws, "buffer", "wait cost", "loss cost"]]
    for queue, *own in zip(queues, *laws.values(), strict=True):
        costs = [f"{queue.wait_cost:g}", f"{queue.loss_cost:g}"]
        buffer = "unbounded" if queue.buffer is None else str(queue.buffer)
        rows.append([queue.name, *map(str, own), buffer, *costs])
    sight = "It changes over to a queue even if that is empty."
    if server.skips:
        sight = "It sees which queues are empty, and passes over them."
    if model.no_room.any():
        sight += " With a buffer of 0, a customer is lost unless the server is idle and can start at once."
    changing = ""
    if server.changeover_cost:
        changing = (
            f" To that is added {server.changeover_cost:g} times the share of time spent changing over."
        )
    return [
        f"One server takes turns over the queues, and serves each first come first served. {sight} Services "
        "and changeovers are never interrupted. Arrivals at a full buffer are lost. Rates are steady, and "
        f"all times are independent. The load is {model.load:.3g}.",
        "The cost is the mean over queues of wait cost times mean wait, plus loss cost times share lost."
        + changing,
        Rows(rows, text_columns=1 + len(laws)),
        *(
            _changeovers([queue.name for queue in queues], model)
            if server.changeovers and len(queues) > 1
            else []
        ),
    ]


def _changeovers(names: Sequence[str], model: Model) -> list[Block]:
    means = model.moves.means
    moves = [(start, end) for start in range(len(names)) for end in range(len(names)) if start != end]
    least, most = (f"{pick(model.moves.scv[move] for move in moves):.3g}" for pick in (min, max))
    spread = f"Their scv is {least}." if least == most else f"Their scv is from {least} to {most}."
    spread = "They do not vary." if most == "0" else spread
    if model.moves.ways:
        spread += " Where there is a short cut, the time is that of the short cut, not the one given."
    if len(names) > _TABLED_QUEUES:
        shortest, longest = (pick(means[move] for move in moves) for pick in (min, max))
        return [f"The mean changeovers take from {shortest:.4g} to {longest:.4g}. {spread}"]
    rows = [
        [name, *("" if start == end else f"{mean:.4g}" for end, mean in enumerate(means[start]))]
        for start, name in enumerate(names)
    ]
    return [
        f"These are the mean changeovers, from each row to each column. {spread}",
        Rows([["", *names], *rows]),
    ]
