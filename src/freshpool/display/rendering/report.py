"""An answer as one page that needs nothing else: plots are inline SVG, with values on hover."""

import base64
import hashlib
import html
import io
import json
import re
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.units import counted, number
from ...support.files import PathLike, replacing
from ...support.table import printable
from ..answer import Answer
from ..chart import Chart, bar_places, style_of
from .drawing import any_glyphs, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REPORT_SUFFIXES = (".html", ".htm")
# In points. Small, so that the text can be read when the plot is as narrow as a phone.
_WIDTH, _HEIGHT = 340, 255
_NOT_INLINE = r'<metadata>.*?</metadata>|<style.*?</style>|(?<=<g) id="[^"]*"'


def _text(text: str) -> str:
    return html.escape(printable(text))


def _hover_data(chart: Chart, ax: "Axes") -> dict[str, Any]:
    """For each line, its points: where they are drawn, and their values in words."""
    lines = []
    for position, line in enumerate(chart.lines):
        x, y = np.asarray(line.x, dtype=float), np.asarray(line.y, dtype=float)
        places = bar_places(chart, position)[0] if chart.x_names else x
        with np.errstate(all="ignore"):
            drawn = ax.transData.transform(np.column_stack([places, y]))
        tops = np.clip(np.nan_to_num(drawn[:, 1]), ax.bbox.y0, ax.bbox.y1)
        names = [printable(chart.x_names[int(n)]) for n in x] if chart.x_names else map(number, x)
        ends = np.c_[y, y] if line.intervals is None else np.asarray(line.intervals, dtype=float)
        spans = [
            f" ({number(low, 3)} to {number(high, 3)})" * bool(low < high) for low, high in ends
        ]
        points = [
            [round(left, 1), round(_HEIGHT - top, 1), name, number(value) + span]
            for left, top, name, value, span in zip(drawn[:, 0], tops, names, y, spans, strict=True)
            if np.isfinite(left) and np.isfinite(value)
        ]
        label = printable(line.label or chart.y_label)
        lines.append({"label": label, "colour": style_of(position)[0], "points": points})
    return {"x": printable(chart.x_label), "width": _WIDTH, "lines": lines}


def _figure(chart: Chart) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure, drawn = Figure((_WIDTH / 72, _HEIGHT / 72), dpi=72, layout="constrained"), io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": chart.title}), any_glyphs():
        ax = draw(chart._replace(title=""), figure.add_subplot())
        figure.savefig(drawn, format="svg")
    body = re.sub(
        _NOT_INLINE, "", drawn.getvalue().split("<svg", 1)[1].split(">", 1)[1], flags=re.DOTALL
    )
    hover = html.escape(json.dumps(_hover_data(chart, ax), separators=(",", ":")))
    return (
        f'<figure tabindex="0" data-hover="{hover}"><figcaption>{_text(chart.title)}</figcaption>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="{_text(chart.y_label)} against {_text(chart.x_label)}">{body}'
        '<div class="tooltip" role="tooltip" hidden></div></figure>'
    )


def _section(title: str, kind: str, sentences: list[str]) -> str:
    items = "".join(f"<li>{_text(sentence)}</li>" for sentence in sentences)
    return f'<h2>{title}</h2><ul class="{kind}">{items}</ul>' if sentences else ""


def save_report(answer: Answer, command: str, version: str, path: PathLike) -> None:
    style, script = (
        resources.files(__package__).joinpath(f"report.{kind}").read_text("utf-8")
        for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    warned = counted(len(answer.warnings), "warning")
    alert = f'<p class="alert"><a href="#warnings">See {warned} below.</a></p>'
    tables = "".join(f'<div class="scroll">{table.html()}</div>' for table in answer.tables)
    page = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}; img-src data:">
<link rel="icon" href="data:,">
<title>{_text(answer.headline)}</title>
<style>{style}</style>
</head>
<body>
<main>
<h1>{_text(answer.headline)}</h1>
{alert if answer.warnings else ""}
<div class="plots">{"".join(map(_figure, answer.charts()))}</div>
<div class="tables">{tables}</div>
{_section("Assumptions", "notes", answer.notes)}
<div id="warnings">{_section("Warnings", "warnings", answer.warnings)}</div>
<h2>To reproduce</h2>
<pre><code>{_text(command)}</code></pre>
<footer>freshpool {_text(version)}. The age is the time since the freshest delivered update was
generated; the peak age is the age just before it drops.</footer>
</main>
<script>{script}</script>
</body>
</html>
"""
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", newline="\n")
