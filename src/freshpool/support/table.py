"""A table of text, which the terminal, the report and notebooks all show."""

import html
from collections.abc import Sequence
from typing import NamedTuple

MOST_ROWS = 40


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Table(NamedTuple):
    """The first column holds labels. A row of one cell heads the rows under it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def html(self, of: int = 0) -> str:
        """`of` is how many rows there would be if none had been left out."""

        def cells(tag: str, texts: Sequence[str], attributes: str = "") -> str:
            safe = (html.escape(printable(text)) for text in texts)
            return "".join(f"<{tag}{attributes}>{text}</{tag}>" for text in safe)

        more = [[f"and {of - len(self.rows):,} more"]] if of > len(self.rows) else []
        section = f' colspan="{len(self.header)}" class="section"'
        rows = (
            cells("td", row) if len(row) > 1 else cells("th", row, section)
            for row in [*self.rows, *more]
        )
        # These classes keep a notebook from typesetting names that look like TeX.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore">{cells("caption", [self.title])}'
            f"<thead><tr>{cells('th', self.header)}</tr></thead>"
            f"<tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table>"
        )
