"""Find money that moves in a circle, among made-up payments between people and companies."""

import numpy as np

import gpusub

ACCOUNTS, PAYMENTS = 5_000, 50_000
QUERY = "(owner:Person)-->(shell:Company)-->(front:Company)-->(owner)"


def make_payments() -> gpusub.Graph:
    """Random payments between accounts, of which a fifth are companies."""
    kinds = ["Company" if number % 5 == 0 else "Person" for number in range(ACCOUNTS)]
    names = np.array([f"{kind.lower()}{number}" for number, kind in enumerate(kinds)], dtype=object)
    payments = names[np.random.default_rng(0).integers(ACCOUNTS, size=(PAYMENTS, 2))]
    return gpusub.Graph.from_edges(payments, labels=dict(zip(names, kinds, strict=True)), directed=True)


def main() -> None:
    data = make_payments()
    print(f"Data:  {data.num_vertices:,} made-up accounts, with {data.num_edges:,} payments between them")
    print("Query: a person pays a company, which pays another company, which pays that person")
    print(f"       {QUERY}\n", flush=True)

    matcher = gpusub.Matcher(data)
    circles = matcher.find(QUERY)
    print(f"Found {circles.count:,} such circles. The first five:")
    for owner, shell, front in circles.embeddings[:5]:
        print(f"  {owner} -> {shell} -> {front} -> {owner}")

    stars = matcher.count("star:8", unique=True)
    print(f"\nCounting needs no listing: there are {stars.count:,} ways to pick an account and 8 of its partners.")
    print("\nNow try your own file:  .venv/bin/gpusub count edges.csv triangle --unique")


if __name__ == "__main__":
    main()
