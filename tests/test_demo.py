import re
import runpy
from pathlib import Path

from tests.graph_contents import edge_set


def test_the_demo_prints_the_true_number_of_circles(capsys):
    demo = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "demo.py"))
    demo["main"]()
    payees = {}
    for ends, _ in edge_set(demo["make_payments"]()):
        if isinstance(ends, tuple):
            payees.setdefault(ends[0], set()).add(ends[1])
    circles = sum(
        owner in payees.get(front, ())
        for owner in payees
        if owner.startswith("person")
        for shell in payees[owner]
        if shell.startswith("company")
        for front in payees.get(shell, ())
        if front.startswith("company")
    )
    assert int(re.search(r"Found (\d+)", capsys.readouterr().out)[1]) == circles >= 5
