"""GraphML, which Cytoscape and Gephi open. NetworkX's writer holds the whole document, at 5 kB for each edge."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import pandas as pd

NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class GraphTables(NamedTuple):
    nodes: pd.DataFrame  # its first column has their ids
    edges: pd.DataFrame  # its first two have those of their ends


def write_graph(graph: GraphTables, path: Path) -> None:
    @cache
    def text(cell: str) -> str:
        return escape(NOT_IN_XML.sub(" ", cell), {'"': "&quot;"})

    parts = ("node", graph.nodes, ["id"]), ("edge", graph.edges, ["source", "target"])
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        for tag, table, ends in parts:
            for place, (name, values) in enumerate(table.iloc[:, len(ends) :].items()):
                kind = {"f": "double", "i": "long"}.get(values.dtype.kind, "string")
                file.write(f'<key id="{tag[0]}{place}" for="{tag}" attr.name="{text(name)}" attr.type="{kind}"/>\n')
        file.write('<graph edgedefault="undirected">\n')
        for tag, table, ends in parts:
            fields = ["{:.6g}" if dtype.kind == "f" else "{}" for dtype in table.dtypes.iloc[len(ends) :]]
            data = "".join(f'<data key="{tag[0]}{place}">{field}</data>' for place, field in enumerate(fields))
            line = f"<{tag}" + "".join(f' {end}="{{}}"' for end in ends) + f">{data}</{tag}>\n"
            columns = [own if own.dtype.kind in "fi" else map(text, own) for _, own in table.items()]
            file.writelines(map(line.format, *columns))
        file.write("</graph>\n</graphml>\n")
