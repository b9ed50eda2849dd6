"""`--help`, with a command's own flags first and the shared ones under headings."""

from typing import Any

from typer.core import TyperCommand

from .flags.pool import POLICY_HELP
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
# Shared flags that mean something else in these commands.
_ONE_POLICY = f"{POLICY_HELP} NP by default, or the log's."
_OWN_HELP = {
    ("advise", "--policy"): _ONE_POLICY,
    ("advise", "--source"): "Advise only on this source. Repeatable.",
    ("explore", "--policy"): _ONE_POLICY,
    ("explore", "--source"): "Take only this source from the log.",
}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        FLAGS.set({each.opts[0]: [*each.opts, *each.secondary_opts] for each in self.params})
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        names = (_name_of(each) if each.required else f"[{_name_of(each)}]" for each in arguments)
        return ["[OPTIONS]", *names]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        command = self.name or ""
        ignored = IGNORED.get(command, ())
        rows = {
            name: (
                row[0] if name.startswith("--") else name,
                _OWN_HELP.get((command, name), row[1]),
            )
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
    flags = (each for each in parameter.opts if each.startswith("--"))
    return str(next(flags, parameter.name.upper()))
