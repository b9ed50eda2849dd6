"""An answer on the terminal. All text goes through `Text`, so none is read as markup."""

import os

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from ...support.table import Table, printable
from ..answer import Answer

_UNWRAPPED = 500


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def _rich_table(table: Table) -> RichTable:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(table.header):
        # Folding keeps every digit on a narrow screen, where an ellipsis would hide some.
        drawn.add_column(_text(name), justify="right" if position else "left", overflow="fold")
    indent = "  " if any(len(row) == 1 for row in table.rows) else ""
    for label, *cells in table.rows:
        first = _text(indent + label) if cells else _text(label, "bold")
        drawn.add_row(first, *map(_text, cells))
    return drawn


def render(answer: Answer) -> str:
    """The text for standard output, styled if that is a terminal."""
    console = Console(highlight=False, color_system=None if os.environ.get("NO_COLOR") else "auto")
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = _UNWRAPPED
    console.begin_capture()
    console.print(_text(answer.headline, "bold"))
    for table in answer.tables:
        console.print()
        if table.title:
            console.print(_text(table.title, "bold underline"))
        console.print(_rich_table(table))
    if answer.notes:
        console.print()
    for note in answer.notes:
        console.print(_text(note, "dim"))
    for warning in answer.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))
    return "".join(line.rstrip() + "\n" for line in console.end_capture().splitlines())
