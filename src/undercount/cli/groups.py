"""Options that come in groups: one dataclass a group, and one section of --help."""

import inspect
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import is_dataclass, make_dataclass
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from undercount.analyses.registry import Option
from undercount.cli.options import names
from undercount.errors import InputError


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a dataclass parameter as an option, and hand the command the dataclass."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def flattened(**values: Any) -> None:
        grouped = {
            name: group(**{field: values.pop(field) for field in inspect.signature(group).parameters})
            for name, group in groups.items()
        }
        command(**values, **grouped)

    signature = inspect.Signature([parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat])
    flattened.__dict__["__signature__"] = signature
    flattened.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flattened


def flags_of(options: Iterable[Option]) -> type:
    """The group of flags for these options of the analyses."""

    def flag(option: Option) -> tuple[str, Any, Any]:
        name = "--" + option.name.replace("_", "-")
        kind = option.kind | None if option.default is None else option.kind
        return (
            option.name,
            Annotated[kind, typer.Option(name, help=option.help, metavar=option.metavar)],
            option.default,
        )

    return make_dataclass("Flags", map(flag, options), frozen=True)


def keywords_of(flags: object) -> dict[str, Any]:
    return {name: names(value) if isinstance(value, list) else value for name, value in vars(flags).items()}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """An option that holds a list adds up. Any other is refused if repeated, where Typer would keep the last."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False) or ctx.resilient_parsing):
                raise InputError(f"{option.opts[0]} takes one value, but was given {times} times. Give it once.")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Sections in plain text. Typer's own need rich, whose import would double the time of --help."""
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[getattr(parameter, "rich_help_panel", None) or "Everyday"].append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
