"""Compiles the CPU code that reading, filtering and searching use, so that an image starts with it cached."""

import tempfile
from pathlib import Path

import gpusub
from gpusub.matching.verification import small_case

data, query = small_case()
matcher = gpusub.Matcher(data, device="cpu")
for algorithm in "auto", "gup", "subiso", gpusub.DAF(order="path-size"):
    matcher.count(query, algorithm=algorithm)
    matcher.find("triangle", algorithm=algorithm, unique=True)
with tempfile.TemporaryDirectory() as folder:
    edges = Path(folder) / "edges.txt"
    edges.write_text("".join(f"{v} {v + 1}\n" for v in range(1_000_000)))
    gpusub.Matcher(gpusub.read_graph(edges), device="cpu").count("path:3")
