"""The imports run the way that the page on the architecture says."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "budgetsolve"


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports():
    """By module, those of the package that it names, in functions and for types too."""
    files, found = {module_of(path): path for path in PACKAGE.rglob("*.py")}, {}
    for module, path in files.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                parts = [f"{node.module}.{it.name}" for it in node.names]
                names |= {part if part in files else node.module for part in parts}
            elif isinstance(node, ast.Import):
                names |= {it.name for it in node.names}
        found[module] = names & files.keys()
    return found


def test_no_imports_run_in_a_circle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_imports_run_down_the_table_of_parts():
    table = (ROOT / "docs/architecture.md").read_text().split("\n## ")[0]
    rows = [re.findall(r"`(\w+)(?:/|\.py)`", row.split("|")[1]) for row in re.findall(r"\|.*", table)]
    ranks = {part: rank for rank, row in enumerate(rows) for part in row}

    def rank(module):
        return ranks[[*module.split("."), "__init__"][1]]

    pairs = [(module, other) for module, others in imports().items() for other in others]
    assert [pair for pair in pairs if rank(pair[1]) < rank(pair[0])] == []
