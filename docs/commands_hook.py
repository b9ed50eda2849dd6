"""An MkDocs hook that fills the command reference with each command's own help."""

import contextlib
import io

from freshpool.cli import app, main

MARK = "<!-- commands -->"


def _section(name):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main([name, "--help"])
    return f"## {name}\n\n```text\n{printed.getvalue()}```\n"


def on_page_markdown(markdown, **_):
    if MARK not in markdown:
        return markdown
    return markdown.replace(
        MARK, "\n".join(_section(each.name) for each in app.registered_commands)
    )
