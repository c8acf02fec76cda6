import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from undercount import UndercountWarning, analyze, simulate
from undercount.caveats import Caveat
from undercount.report.study_page import render

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="session")
def awkward():
    """Texts that a page, a figure or a spreadsheet could take for more than text."""
    return SimpleNamespace(
        script="</script><script>alert(1)</script>",
        level="_<b>$\\x$%{x}",
        column="<i>$arm$",
        genus="<img src=x onerror=alert(x)>",
        long_id="=" + "ACGT" * 60 + "TTT",
        batch="a very long name of a sequencing batch that differs only in the {} middle of all of its many words",
    )


@pytest.fixture(scope="session")
def analysis(awkward):
    """Twelve mice over four weeks. One taxon is thirty times higher in one arm, and one sample failed."""
    counts, place = simulate(n_samples=48, n_taxa=40, gamma=100).counts, np.arange(48)
    counts.index = [f"{awkward.script}{i}" for i in place]
    counts.columns = [*(f"<!--t{i}" for i in range(39)), awkward.long_id]
    counts.iloc[:, 0] = np.random.default_rng(0).poisson(counts.sum(axis=1) * np.where(place >= 24, 0.3, 0.01))
    counts.iloc[0] = np.eye(40, dtype=int)[1]
    columns = {
        awkward.column: np.where(place >= 24, awkward.level, "Air"),
        "week": place % 4 * 7,
        "mouse": place // 4,
        "batch": [awkward.batch.format(i // 4 % 2) for i in place],
        "date": [f"{28 - 7 * (i % 4)}/03/2021" for i in place],
    }
    genera = [awkward.genus, *(f"Genus{i // 3}" for i in range(39))]
    taxonomy = pd.DataFrame({"family": "Familia", "genus": genera}, counts.columns)
    with pytest.warns(UndercountWarning):
        formula, metadata = f"`{awkward.column}` + week + batch + (1|mouse)", pd.DataFrame(columns, counts.index)
        done = analyze(counts, metadata, formula, taxonomy=taxonomy, time="date", reference="Air", permutations=99)
    diversity, caveats = done.results["diversity"], (Caveat("It is uneven.", "Mind `depth`."),)
    findings = {name: finding._replace(caveats=caveats) for name, finding in diversity.findings.items()}
    return replace(done, results=done.results | {"diversity": replace(diversity, findings=findings, caveats=caveats)})


@pytest.fixture(scope="session")
def written(analysis, awkward):
    return render(analysis, awkward.script, lambda text: text.replace("`depth`", "--depth"))


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a file. The module fails if the page asks for any other, opens a dialog, or writes to the console."""
    page, complaints, requests, opened = browser.new_page(), [], [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(str(complaint)))
    page.on("request", lambda request: requests.append(request.url))

    def open_file(path):
        opened.append(path.as_uri())
        page.goto(opened[-1])
        return page

    yield open_file
    page.close()
    assert not complaints
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == set(opened)
