"""Markdown tables, as `docs/performance.md` has them."""

from collections.abc import Iterable


def print_head(title: str, columns: Iterable[str]) -> None:
    columns = list(columns)
    print()
    print_row(title, columns)
    print_row("---", ["---"] * len(columns))


def print_row(title: str, cells: Iterable[str]) -> None:
    print(f"| {' | '.join([title, *cells])} |")
