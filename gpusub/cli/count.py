"""`gpusub count`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Generator
from contextlib import closing
from time import perf_counter
from typing import Any

from gpusub.cli.answers import Answer, exit_status, least_complete
from gpusub.cli.cluster import add_cluster_arguments
from gpusub.cli.inputs import Named, read_data, read_queries
from gpusub.cli.process import on_terminal
from gpusub.cli.searching import Matchers, add_search_arguments, open_matchers, search_options

Answers = Generator[Answer, None, None]


def add_arguments(parser: ArgumentParser) -> None:
    add_search_arguments(parser, many_queries=True)
    add_cluster_arguments(parser, resumable=True)
    parser.add_argument("--json", action="store_true", help="print one JSON object a query, with statistics")


def _answer(query: Named, matchers: Matchers, options: dict[str, Any], print_rows: bool) -> Answer:
    answer = Answer(query.name, len(matchers.data))
    for number, matcher in enumerate(matchers):
        start = perf_counter()
        result = matcher.count(query.graph, **options)
        answer.add(result, perf_counter() - start)
        if print_rows and answer.by_graph:
            print(query.name, number, result.count, result.status, sep="\t")
        if result.status == "interrupted":
            break
    return answer


def _last_line(answer: Answer, only_query: bool) -> str:
    if answer.by_graph:
        return f"{answer.query}\ttotal\t{answer.count}\t{answer.status}"
    if not only_query:
        return f"{answer.query}\t{answer.count}\t{answer.status}"
    return f"{answer.count}" if answer.status == "complete" else f"{answer.count}\t{answer.status}"


def _answers(queries: list[Named], matchers: Matchers, options: dict[str, Any], print_rows: bool) -> Answers:
    """In order. Of the queries after one that Ctrl-C cut short, only those that were finished."""
    if matchers.only is None or len(queries) == 1:
        for query in queries:
            yield (answer := _answer(query, matchers, options, print_rows))
            if answer.status == "interrupted":
                break
        return
    jobs, interrupted = matchers.only._jobs([query.graph for query in queries], **options), False
    with closing(matchers.only._count_each(jobs)) as results:
        for query, (result, seconds) in zip(queries, results, strict=True):
            if not interrupted or result.status != "interrupted":
                answer = Answer(query.name, 1)
                answer.add(result, seconds)
                yield answer
            interrupted |= result.status == "interrupted"


def run(args: Namespace) -> int:
    queries = [query for argument in args.queries for query in read_queries(argument, args)]
    options, status = search_options(args), "complete"
    with (
        open_matchers(read_data(args), args) as matchers,
        closing(_answers(queries, matchers, options, print_rows=not args.json)) as answers,
    ):
        for answer in answers:
            if on_terminal():
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)  # the batch's progress line
            print(json.dumps(answer.as_json()) if args.json else _last_line(answer, len(queries) == 1), flush=True)
            answer.warn_if_cut_short()
            status = least_complete([status, answer.status])
    return exit_status(status)
