"""What MkDocs does to each page before it renders it."""

import logging
import re
from html import escape
from importlib import import_module
from pathlib import Path

from typer.main import get_command

from undercount.cli.main import app

log = logging.getLogger("mkdocs.hooks")

EVERY_NAME = re.compile(r"^::: ([\w.]+)\.\*$", re.MULTILINE)
EVERY_COMMAND = re.compile(r"^::: commands$", re.MULTILINE)
LINK_UPWARD = re.compile(r"\[([^\]]+)\]\((\.\./[^)#]*)[^)]*\)")
TABLE_ROW = re.compile(r"^\|.*", re.MULTILINE)


def on_page_markdown(markdown, page, config, **_):
    markdown = EVERY_NAME.sub(lambda line: entries(line[1]), markdown)
    markdown = EVERY_COMMAND.sub(lambda _: commands(), markdown)
    markdown = TABLE_ROW.sub(lambda row: with_plain_pipes(row[0]), markdown)
    return without_outside_links(markdown, Path(page.file.abs_src_path), Path(config.docs_dir))


def entries(module_name):
    """One entry for each name in `__all__`, functions first. The module is imported, since it may compute that list."""
    module = import_module(module_name)
    names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    blocks = []
    for name in names:
        own_name = getattr(getattr(module, name), "__name__", name)
        if own_name != name and own_name in names:
            blocks.append(f"## `{name}`\n\nAnother name for [`{own_name}`][{module_name}.{own_name}].")
        else:
            blocks.append(f"::: {module_name}.{name}")
    return "\n\n".join(blocks)


def commands():
    """A section for each command, with the help of each of its options."""
    lines = []
    for name, command in get_command(app).commands.items():
        lines += [
            f"## `undercount {name}`",
            "",
            command.help.partition("\n\n")[0],
            "",
            "| option | meaning |",
            "| --- | --- |",
        ]
        for option in command.params:
            words = option.opts + option.secondary_opts if option.param_type_name == "option" else [option.name.upper()]
            meaning = escape(option.help or "", quote=False).replace("|", r"\|")
            lines.append(f"| {', '.join(f'`{word}`' for word in words)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def with_plain_pipes(row):
    """GitHub needs a pipe escaped in a table's code, where Python-Markdown would show the backslash."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row)


def without_outside_links(markdown, source, docs):
    """The site holds only `docs`, so a link to another file of the repository becomes its text."""

    def replacement(link):
        target = (source.parent / link[2]).resolve()
        if target.is_relative_to(docs.resolve()):
            return link[0]
        if not target.exists():
            log.warning("%s links to %s, which does not exist.", source.name, link[2])
        return link[1]

    return LINK_UPWARD.sub(replacement, markdown)
