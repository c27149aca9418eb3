"""The options that put count and match on a Dask cluster."""

from __future__ import annotations

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import gpusub
from gpusub.cli.inputs import Named
from gpusub.cli.process import on_terminal
from gpusub.errors import InputError

MAX_LOCAL_WORKERS = 1024


def _workers(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= MAX_LOCAL_WORKERS:
        raise ArgumentTypeError(f"expected a whole number from 1 to {MAX_LOCAL_WORKERS}, not {text!r}")
    return int(text)


def add_cluster_arguments(parser: ArgumentParser, resumable: bool) -> None:
    group = parser.add_argument_group("on a Dask cluster")
    add = group.add_mutually_exclusive_group().add_argument
    add("--scheduler", metavar="ADDRESS", help="join this cluster; DATA must be an index that all its workers see")
    add("--workers", metavar="N", type=_workers, help="start N workers on this machine, or one for each GPU if fewer")
    if resumable:
        group.add_argument("--checkpoint", metavar="FILE", help="save progress here, and go on from what it holds")
    parser.set_defaults(checkpoint=None)


def wants_cluster(args: Namespace) -> bool:
    """A checkpoint alone stands for one local worker."""
    return any(getattr(args, name, None) is not None for name in ("scheduler", "workers", "checkpoint"))


def _index_path(data: list[Named], args: Namespace, stack: ExitStack) -> str:
    from tempfile import TemporaryDirectory

    from gpusub.index import is_index

    if len(data) != 1:
        raise InputError(f"{args.data}: a cluster serves one graph, and the file has {len(data):,}; choose one with #0")
    if is_index(args.data):
        return str(args.data)
    if args.scheduler is not None:
        raise InputError(f"{args.data}: --scheduler needs an index on shared storage; make one with gpusub index")
    path = os.path.join(stack.enter_context(TemporaryDirectory(prefix="gpusub-")), "index")
    data[0].graph.save(path)
    return path


@contextmanager
def cluster_matcher(data: list[Named], args: Namespace) -> Iterator[Any]:
    from gpusub.cluster.connecting import joined, local_cluster

    if args.history is not None:
        raise InputError("--history cannot be used on a cluster, whose workers must all filter alike")
    with ExitStack() as stack:
        path = _index_path(data, args, stack)
        if args.scheduler is not None:
            client = stack.enter_context(joined(args.scheduler))
        else:
            client = stack.enter_context(local_cluster(args.workers or 1, args.device))
        options = {"checkpoint": args.checkpoint, "progress": on_terminal()}
        yield gpusub.ClusterMatcher(path, client, args.device, args.threads, **options)
