"""Markdown tables, and the figures that go into them."""

import math
import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path


def markdown_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def figure(value: float) -> str:
    """Three significant digits, or the whole number if it has more; never an exponent."""
    if not math.isfinite(value):
        return "-"
    decimals = max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0
    return f"{value:,.{decimals}f}"


def percentile(values: Sequence[float], percent: int) -> float:
    """By nearest rank, so that it is a value that was measured."""
    return sorted(values)[max(0, math.ceil(len(values) * percent / 100) - 1)]


def hardware() -> str:
    """One line on the machine that runs this process."""
    description = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", description.read_text()) if description.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} logical CPUs, Python {platform.python_version()}"
