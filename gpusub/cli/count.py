"""`gpusub count`."""

import json
from argparse import ArgumentParser, Namespace
from time import perf_counter
from typing import Any

from gpusub.cli.answers import Answer, exit_status, least_complete
from gpusub.cli.inputs import Named, read_data, read_queries
from gpusub.cli.searching import Matchers, add_search_arguments, search_options


def add_arguments(parser: ArgumentParser) -> None:
    add_search_arguments(parser, many_queries=True)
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


def run(args: Namespace) -> int:
    queries = [query for argument in args.queries for query in read_queries(argument, args)]
    options = search_options(args)
    matchers = Matchers(read_data(args), args)
    status = "complete"
    for query in queries:
        answer = _answer(query, matchers, options, print_rows=not args.json)
        print(json.dumps(answer.as_json()) if args.json else _last_line(answer, len(queries) == 1), flush=True)
        answer.warn_if_cut_short()
        status = least_complete([status, answer.status])
        if status == "interrupted":
            break
    return exit_status(status)
