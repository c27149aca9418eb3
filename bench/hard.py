"""Decides the unlabelled pairs in a data folder's hard/ with `exists`, on one thread, beside the Glasgow solver.

The exit status is 1 if gpusub gave a wrong answer.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

import gpusub
from bench.engine import timed
from bench.programs import GLASGOW, executable, output_within, printed_seconds, printed_value
from bench.rows import OURS, Answer
from bench.tables import figure, markdown_table
from bench.workload import data_parser, positive, read_tsv

_LOADING_ALLOWANCE = 1.0


def _ours(pattern: Path, target: Path, timeout: float) -> Answer:
    matcher = gpusub.Matcher(gpusub.read_graph(target), device="cpu", threads=1)
    try:
        exists, seconds = timed(matcher.exists, gpusub.read_graph(pattern), timeout=timeout)
    except TimeoutError:
        return Answer("timeout")
    return Answer("solved", seconds, int(exists))


def _glasgow(program: Path, pattern: Path, target: Path, timeout: float) -> Answer:
    output = output_within([program, "--format", "lad", pattern, target], timeout + _LOADING_ALLOWANCE)
    if output is None:
        return Answer("timeout")
    status, seconds = printed_value(output, "status ="), printed_seconds(output, GLASGOW)
    if status not in ("true", "false") or seconds is None:
        return Answer("failed")
    return Answer("solved", seconds, int(status == "true"))


def _verdict(answer: Answer, exists: bool, timeout: float) -> str:
    if answer.status != "solved":
        return answer.status
    if bool(answer.embeddings) != exists:
        return "wrong"
    return "decided" if answer.seconds <= timeout else "timeout"


def _summary(outcomes: dict[str, list[tuple[str, float]]]) -> str:
    lines = []
    for solver, own in outcomes.items():
        verdicts, seconds = zip(*own, strict=True)
        decided = f"{verdicts.count('decided')}/{len(own)}"
        lines.append(
            [solver, decided, verdicts.count("wrong"), *map(figure, (1000 * geometric_mean(seconds), sum(seconds)))]
        )
    return markdown_table(["Solver", "Decided", "Wrong", "Geometric mean (ms)", "Total (s)"], lines)


def main(argv: Sequence[str] | None = None) -> int:
    parser = data_parser(__doc__)
    parser.add_argument("--glasgow", type=executable, metavar="PATH")
    parser.add_argument("--timeout", type=float, default=10.0, metavar="SECONDS", help="default: 10")
    parser.add_argument("--every", type=positive, default=1, metavar="K", help="every K-th pair")
    arguments = parser.parse_args(argv)
    folder, timeout = arguments.data / "hard", arguments.timeout
    gpusub.Matcher(gpusub.Graph.from_edges([(0, 1), (1, 2)]), device="cpu").exists(gpusub.Graph.from_edges([(0, 1)]))
    outcomes: dict[str, list[tuple[str, float]]] = {}
    lines = []
    for record in read_tsv(folder / "answers.tsv")[:: arguments.every]:
        pattern, target = (folder / f"{record['pair']}.{part}.lad" for part in ("pattern", "target"))
        answers = {OURS: _ours(pattern, target, timeout)}
        if arguments.glasgow:
            answers[GLASGOW.name] = _glasgow(arguments.glasgow, pattern, target, timeout)
        line = [record["pair"], record["family"], record["match_exists"]]
        for solver, answer in answers.items():
            verdict = _verdict(answer, record["match_exists"] == "yes", timeout)
            outcomes.setdefault(solver, []).append((verdict, answer.seconds if verdict == "decided" else timeout))
            line.append(figure(1000 * answer.seconds) if verdict == "decided" else verdict)
        print(*line, file=sys.stderr)
        lines.append(line)
    print(markdown_table(["Pair", "Family", "Match", *(f"{solver} (ms)" for solver in outcomes)], lines))
    print(f"An undecided pair is charged the time-out of {timeout:g} s.\n\n{_summary(outcomes)}", end="")
    return int(any(verdict == "wrong" for verdict, _ in outcomes[OURS]))


if __name__ == "__main__":
    sys.exit(main())
