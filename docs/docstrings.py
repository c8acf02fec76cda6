"""A Griffe extension for two habits of numpydoc: parameters that share an entry, and the keys of **options."""

import re

import griffe

SHARED_ENTRY = re.compile(r"^(\**\w+(?:, \**\w+)+)( : .+)?$", re.MULTILINE)


class NumpyDocstring(griffe.Docstring):
    def parse(self, parser=None, **options):
        options = options or dict(self.parser_options or {})
        if any(parameter.kind is griffe.ParameterKind.var_keyword for parameter in self.parent.parameters):
            options |= {"warn_unknown_params": False, "warn_missing_types": False}
        sections = super().parse(parser, **options)
        for section in sections:
            if section.kind is griffe.DocstringSectionKind.parameters:
                for names, stated_type in SHARED_ENTRY.findall(self.value):
                    rejoin(section.value, names.split(", "), keep_type=bool(stated_type))
        return sections


def rejoin(parameters, names, keep_type):
    """Griffe splits a shared entry, and gives every name the type and default of the first. Make it one again."""
    for start, first in enumerate(parameters):
        if [parameter.name for parameter in parameters[start : start + len(names)]] == names:
            first.name, first.value = ", ".join(names), None
            first.annotation = first.annotation if keep_type else None
            del parameters[start + 1 : start + len(names)]
            return


class NumpyDocstrings(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if (obj.is_function or obj.is_class) and (old := obj.docstring):
            obj.docstring = NumpyDocstring(
                old.value, lineno=old.lineno, parent=obj, parser=old.parser, parser_options=old.parser_options
            )
