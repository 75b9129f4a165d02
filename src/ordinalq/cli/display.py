"""The terminal. Users' text is never read as markup or as control codes."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ordinalq.engine.support.documents import Bars, Block, Command, Heading, Lead, Rows

if TYPE_CHECKING:
    from ordinalq.engine.core.results import Result

_PIPE_WIDTH = 110
_WARNING = "bold red"
_BAR_LINES = 5


def new_console(aside: bool = False) -> Console:
    stream = sys.stderr if aside else sys.stdout
    return Console(file=stream, highlight=False, width=None if stream.isatty() else _PIPE_WIDTH)


def printable(text: str) -> str:
    return "".join(
        letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text
    )


def say(text: str, style: str = "", aside: bool = False, wrap: bool = True) -> None:
    console = new_console(aside)
    console.print(Text(printable(text), style), soft_wrap=not (wrap and console.is_terminal))


def print_json(content: Mapping[str, Any]) -> None:
    sys.stdout.write(json.dumps(content, allow_nan=False) + "\n")
    sys.stdout.flush()


def print_table(rows: list[list[str]], text_columns: int = 1) -> None:
    """The first row is the header. Columns after the first `text_columns` hold numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, title in enumerate(rows[0]):
        side: Any = "left" if number < text_columns else "right"
        table.add_column(Text(printable(title)), justify=side, overflow="fold")
    for row in rows[1:]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    new_console().print(table, "")


def print_bars(bars: Bars) -> None:
    eighths, top = " ..:::###" if new_console().options.ascii_only else " ▁▂▃▄▅▆▇█", max(bars.heights) or 1
    levels, width = [math.ceil(8 * _BAR_LINES * height / top) for height in bars.heights], len(bars.labels[0])
    scale = {_BAR_LINES - 1: f"{top:,.0f}" if top >= 100 else f"{top:.3g}", 0: "0"}
    margin = max(map(len, scale.values()))
    say(f"{bars.title}:", "dim")
    for line in reversed(range(_BAR_LINES)):
        cells = " ".join(eighths[min(max(level - 8 * line, 0), 8)] * width for level in levels)
        say(f"{scale.get(line, ''):>{margin}} {cells}".rstrip(), wrap=False)
    say(f"{'':>{margin}} {' '.join(bars.labels)}\n", wrap=False)


def print_blocks(blocks: Sequence[Block]) -> None:
    for block in blocks:
        if isinstance(block, Rows):
            print_table(block.rows, block.text_columns)
        elif isinstance(block, Bars):
            print_bars(block)
        elif isinstance(block, Command):
            say(f"  {block.text}", "bold", wrap=False)
        elif isinstance(block, Lead) and block.warns:
            say(f"Warning: {block.text}\n", _WARNING)
        elif isinstance(block, Lead | Heading):
            say(block.text, "bold")
        else:
            say(str(block))


def print_result(result: "Result") -> None:
    say("")
    print_blocks([*(Lead(text, warns=True) for text in result.warnings), *result.brief()])
    for line in result.caption, *result.search_lines():
        say(line, "dim")
    for note in result.notes:
        say(f"Note: {note}")
    if result.advice:
        about = f" (flagged {', '.join(result.flags)})" if result.flags else ""
        if result.warnings:
            say(f"\nFirst read the warning{'s' * (len(result.warnings) > 1)} at the top{about}.", _WARNING)
        say("\n" + result.advice.removeprefix("\n\n".join(result.warnings)).lstrip(), "bold")
    elif targets := result.target_blocks():
        print_blocks(["", *targets])


def print_outcome(outcome: Any) -> None:
    """A result, or the JSON of another command."""
    if isinstance(outcome, dict):
        from ordinalq.engine.jobs.briefs import BRIEFS

        say("")
        print_blocks(BRIEFS[outcome["command"]](outcome))
        run_id, report = outcome.get("run_id"), outcome.get("report")
    else:
        print_result(outcome)
        run_id, report = outcome.run_id, outcome.report
    if run_id:
        say(f"\nStored as run {run_id}. See it with: ordinalq ui", "dim")
    if report:
        say(f"Report: {report}", wrap=False)
