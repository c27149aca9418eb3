"""`gpusub explain`."""

from argparse import ArgumentParser, Namespace

from gpusub.cli.inputs import read_data, read_queries
from gpusub.cli.process import ANSWERED
from gpusub.cli.searching import Matchers, add_search_arguments, search_options


def add_arguments(parser: ArgumentParser) -> None:
    add_search_arguments(parser, many_queries=True)


def run(args: Namespace) -> int:
    queries = [query for argument in args.queries for query in read_queries(argument, args)]
    options = search_options(args)
    matchers = Matchers(read_data(args), args)
    for query in queries:
        for matcher, data in zip(matchers, matchers.data, strict=True):
            report = matcher.explain(query.graph, **options)
            several = len(queries) * len(matchers.data) > 1
            print(f"== {query.name} in {data.name}\n{report}\n" if several else report, flush=True)
    return ANSWERED
