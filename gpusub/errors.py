"""The errors that users can meet. Each message is one line that names the cause."""

from importlib import import_module
from types import ModuleType


class GpusubError(Exception):
    """The base of every error that gpusub raises on purpose."""


class InputError(GpusubError, ValueError):
    """A file, graph, query or option that cannot be used as given."""


class DeviceError(GpusubError):
    """The GPU was asked for and cannot be used."""


class ClusterError(GpusubError):
    """A scheduler or a worker cannot be used."""


class MissingExtraError(GpusubError, ImportError):
    """An optional dependency is needed and not installed."""


class TooLargeError(GpusubError):
    """A query or a result exceeds a stated bound."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs {module.partition(".")[0]}: run pip install ".[{extra}]" in the gpusub checkout'
        ) from error
