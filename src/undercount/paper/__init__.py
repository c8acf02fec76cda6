"""reproduce(): the paper's tables, rates and figures."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from undercount.analyses.diagnostics import Diagnostics
from undercount.drawing import style
from undercount.drawing.whole import drawn
from undercount.errors import InputError
from undercount.estimation.api import estimate
from undercount.formats.staging import staged
from undercount.formats.write import write_frame
from undercount.paper import claims, rates, scatter, tables
from undercount.paper.journal import run_jobs
from undercount.runtime.machine import thread_count
from undercount.runtime.progress import Progress, silent
from undercount.study.table import Study


def reproduce(
    folder: Path,
    replications: int = 100,
    table: Study | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Write everything into `folder`, and return Tables 1 and 2. Run it again to resume after an interrupt."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    journal, processes = folder / "replications.jsonl", thread_count(threads)

    def save(name: str, content: pd.DataFrame | Figure | str) -> None:
        with staged(folder / name, table.source.files if table else ()) as path:
            if isinstance(content, Figure):
                content.savefig(path, dpi=110)
            elif isinstance(content, str):
                path.write_text(content, encoding="utf-8")
            else:
                write_frame(content, path)

    records = run_jobs(tables.jobs(replications, seed), journal, processes, "Tables 1 and 2", progress)
    result = tables.beside_print(records)
    save("tables.tsv", result.set_index(tables.KEYS))
    save("tables.md", "# Tables 1 and 2\n\n" + tables.as_markdown(result, records))

    curves = rates.curves(run_jobs(rates.jobs(replications, seed), journal, processes, "Rates", progress))
    save("rates.tsv", curves.set_index("experiment"))
    save("slopes.tsv", rates.slopes(curves))
    with style.applied():
        save("rates.png", rates.figure(curves))
        for design in tables.MODELS:
            save(f"scatter_{design}.png", scatter.figure(design, seed))
        if table is not None:
            result_on_table = estimate(table, "nuclear", seed=seed, threads=threads, progress=progress)
            checks = Diagnostics(result_on_table, most_taxa=90)
            save("table_claims.tsv", claims.measured(checks.cells))
            for figure in checks.of_the_paper():
                save(f"table_{figure.name.removeprefix('check_')}.png", drawn(figure))
    return result
