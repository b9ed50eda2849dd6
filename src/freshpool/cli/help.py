"""`--help`, with a command's own flags first and the shared ones under headings."""

from typing import Any

from typer.core import TyperCommand

from .invocation import FLAGS

_SECTIONS = {
    "Target": "deadline epsilon peak source",
    "Traffic": "rate arrivals offsets",
    "Service": "service-time service-rate service",
    "Servers": "servers policy preempt discard-obsolete parallelism",
    "Queue": "queue drop order queue-per-source max-wait",
    "Ready-made settings": "like scenario",
    "Columns of the log": "generated delivered duration started source-column",
    "Rows of the log": "where only split-at skip-start-up drop-invalid",
    "Format of the log": "time-unit duration-unit day-first decimal encoding sheet",
    "Method": "method approximate phases updates precision seed workers",
    "Output": "json csv plot report",
    "Help": "help",
}
# Accepted, so that one line of flags serves several commands, but of no effect.
IGNORED = {"size": {"--servers"}, "measure": {"--started"}}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        FLAGS.set({each.opts[0]: [*each.opts, *each.secondary_opts] for each in self.params})
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        ignored = IGNORED.get(self.name or "", ())
        rows = {
            name: row
            for each in self.get_params(ctx)
            if (name := _name_of(each)) not in ignored and (row := each.get_help_record(ctx))
        }
        shared = {
            title: [rows.pop(f"--{name}") for name in names.split() if f"--{name}" in rows]
            for title, names in _SECTIONS.items()
        }
        own = {
            "Arguments": [row for name, row in rows.items() if not name.startswith("--")],
            "Options": [row for name, row in rows.items() if name.startswith("--")],
        }
        for title, section in (own | shared).items():
            if section:
                with formatter.section(title):
                    formatter.write_dl(section)


def _name_of(parameter: Any) -> str:
    """The first long spelling of a flag, or the name of an argument."""
    return str(next((each for each in parameter.opts if each.startswith("--")), parameter.name))
