"""Whatever docs/interface.md makes public must appear in `test_program.py`."""

import ast
import re
from pathlib import Path

from release import test_program
from systems import ROOT

FLAG_OR_NAME = re.compile(r"--[a-z][\w-]*|[A-Za-z_]\w*(?:-\w+)*")
# Words in backticks that are not ours, and the placeholders of a command's line.
NOT_NAMES = re.compile(r"[A-Z]+|x|m|d|null|inf|NaN|Infinity")


def words_of_code(source):
    """Its names and strings. Comments and docstrings cover nothing."""
    nodes = list(ast.walk(ast.parse(source)))
    prose = [node.value for node in nodes if isinstance(node, ast.Expr)]
    fields = {ast.Name: "id", ast.Attribute: "attr", ast.keyword: "arg", ast.Constant: "value"}
    texts = [
        getattr(node, fields[type(node)])
        for node in nodes
        if type(node) in fields and not (isinstance(node, ast.Constant) and node in prose)
    ]
    return set(FLAG_OR_NAME.findall(" ".join(map(str, texts))))


def uncovered(manual):
    everywhere, missing = words_of_code(Path(test_program.__file__).read_text(encoding="utf-8")), set()
    for section in re.sub(r"(?s)```.*?```", "", manual).split("\n## "):
        for line in section.splitlines():
            known, (head, *rest) = everywhere, line.strip("| ").split("|")
            # The keys of one command or kind must be in its own shapes.
            if section.startswith("JSON") and (shapes := test_program.ROWS.get(head.strip("` "))):
                known, line = set(FLAG_OR_NAME.findall(repr(shapes))), "".join(rest)
            words = FLAG_OR_NAME.findall(" ".join(re.findall(r"`(.+?)`", line)))
            missing |= {word for word in words if word not in known and not NOT_NAMES.fullmatch(word)}
    return missing


def test_the_program_covers_the_manual():
    assert uncovered((ROOT / "docs" / "interface.md").read_text(encoding="utf-8")) == set()


def test_a_new_flag_name_or_key_is_noticed():
    manual = "`runs --newest N`, `ordinalq.forecast_all`\n## JSON\n| `prune` | `removed`, `regret` |"
    assert uncovered(manual) == {"--newest", "forecast_all", "regret"}
