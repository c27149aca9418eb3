import random

import pytest

from gpusub import Auto, Matcher
from gpusub.matching import sprint
from gpusub.matching.options import Options
from tests.oracle import tangled_case


@pytest.mark.parametrize("workspace_bytes", [64, 1 << 20])
def test_a_reused_workspace_answers_as_a_general_run_does(monkeypatch, workspace_bytes):
    monkeypatch.setattr(sprint, "_idle", [])
    monkeypatch.setattr(sprint, "WORKSPACE_BYTES", workspace_bytes)
    monkeypatch.setattr(sprint, "UNLIMITED_WORK", 500)
    outcomes = set()
    for seed in range(60):
        case, limit = tangled_case(random.Random(seed)), 20 if seed % 2 else None
        matcher, query = Matcher(case.data.graph()), case.query.graph()
        quick = sprint.sprint(matcher._target, query, Options(limit, None, "auto", False, False, None, None))
        general = matcher.count(query, limit=limit, algorithm=Auto(passes=4))
        assert quick is None or (quick.count, quick.status) == (general.count, general.status)
        outcomes.add(quick and quick.status)
    assert outcomes == {None, "limit", "complete"}
