"""The library's messages name a Python caller's arguments. Here they become flags."""

import ast
import re
import shlex

# What is not simply the same name with dashes.
SPELLINGS = {
    "other": "--with",
    "client": "--scheduler",
    "Pseudocount.value": "--pseudocount",
    "Svt.rank": "--svt-rank",
    "differential_abundance()": "`undercount test`",
    "save_model()": "`undercount estimate --save-model`",
}
USERS_TEXT = r"""(?<!\w)'(?:[^'\\]|\\.)*'|(?<!\w)"(?:[^"\\]|\\.)*\""""  # as `errors.quoted` writes it
ARGUMENT = rf"`(?P<name>[A-Za-z][\w.]*(?:\(\))?)(?:=(?P<value>True|[\d.]+|{USERS_TEXT}))?`"


def reworded(message: str) -> str:
    return re.sub(f"{ARGUMENT}|{USERS_TEXT}", _as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"]
    if name is None:
        return match[0]
    flag = SPELLINGS.get(name) or "--" + name.rstrip("_").replace("_", "-")
    return flag if value in (None, "True") else f"{flag} {shlex.quote(str(ast.literal_eval(value)))}"
