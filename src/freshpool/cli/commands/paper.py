"""`freshpool paper`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ...display.answers.paper import FIGURES, paper_answer
from ...display.rendering import drawing
from ...model.units import Units
from ...planning.paper import provisioning_table, quoted_figures
from ...support.errors import InvalidInput
from ...support.files import check_distinct
from ..flags.output import AsJson, Output

EXAMPLE = "freshpool paper figures/"


def paper(
    out: Annotated[Path, Argument(metavar="OUT", help="The folder for the figures and the table.")],
    as_json: AsJson = False,
) -> None:
    """Recompute the figures and the table of Akar and Ulukus's paper."""
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInput(
            f"cannot make the folder {str(out)!r}: {error.strerror}; choose another"
        ) from None
    output = Output(as_json=as_json, csv_path=out / "provisioning.csv")
    files = {name: out / f"{name}.png" for name in FIGURES}
    check_distinct({**files, "the table": str(output.csv_path), "standard output": 1})
    for name, figure in FIGURES.items():
        drawing.save(list(figure()), files[name])
    output.emit(paper_answer(list(provisioning_table()), list(quoted_figures())), Units())
