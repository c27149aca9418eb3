import pytest

from bench.programs import DAF, GLASGOW, GRAPHQL, RAPIDMATCH, ProgramSolver
from bench.rows import Answer


@pytest.mark.parametrize(
    ("program", "output", "expected"),
    [
        (DAF, "#Matches: 12\nTotal time: 2.5e+02 ms\nSearch time: 1 ms", (0.25, 12)),
        (DAF, "#Matches: 130\nTotal time: 250 ms", (0.25, 100)),
        (GRAPHQL, "Load graphs time (seconds): 9\nTotal time (seconds): 0.0000\n#Embeddings: 0", (0.00005, 0)),
        (RAPIDMATCH, "Spectrum Order 1 #Embeddings: 3\nQuery time (seconds): 0.25\n#Embeddings: 12", (0.25, 12)),
        (GLASGOW, "status = aborted\nsolution_count = 100\nruntime = 0", (0.0005, 100)),
    ],
)
def test_the_programs_own_time_and_count_are_read(data, tmp_path, make_program, program, output, expected):
    answer = ProgramSolver(program, [make_program(f"print({output!r})")], data, tmp_path, 100, 20.0)(data)
    assert (answer.seconds, answer.embeddings) == pytest.approx(expected)


def test_a_crash_loses_the_query_only_if_it_comes_before_the_answer(data, tmp_path, make_program):
    early = make_program("os._exit(139)", "early")
    late = make_program("print('#Matches: 0\\nTotal time: 1 ms', flush=True); os._exit(139)", "late")
    statuses = [ProgramSolver(DAF, [build], data, tmp_path, 100, 20.0)(data).status for build in (early, late)]
    assert statuses == ["failed", "solved"]


def test_a_program_that_overruns_is_killed(data, tmp_path, make_program):
    build = make_program("time.sleep(0 if sys.argv[-1] == '1' else 600)")
    assert ProgramSolver(DAF, [build], data, tmp_path, 100, 0.05)(data) == Answer("timeout")


def test_a_query_too_large_for_the_first_build_goes_to_the_second(data, answered, tmp_path, make_program):
    program = GRAPHQL._replace(greatest_query=3)
    builds = [make_program(f"print('Total time (seconds): 0.1\\n#Embeddings: {n}')", f"build{n}") for n in (1, 2)]
    both, first = (ProgramSolver(program, given, data, tmp_path, 100, 20.0) for given in (builds, builds[:1]))
    assert [both(query).embeddings for query, _ in answered] == [1, 1, 2, 2]
    assert [first(query).status for query, _ in answered] == ["solved", "solved", "failed", "failed"]
