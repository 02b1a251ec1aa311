"""Benchmarks print Markdown tables, for the docs."""


def heading(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)
