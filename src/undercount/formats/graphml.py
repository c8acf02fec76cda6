"""GraphML, which Cytoscape and Gephi open."""

import re
from pathlib import Path
from typing import Any

NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graph(graph: Any, path: Path) -> None:
    import networkx as nx

    lines = (NOT_IN_XML.sub(" ", line) for line in nx.generate_graphml(graph, prettyprint=False, named_key_ids=True))
    path.write_text("\n".join(['<?xml version="1.0" encoding="utf-8"?>', *lines, ""]), encoding="utf-8")
