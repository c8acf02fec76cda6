"""A pytest plugin that fails a run in which a test was skipped, unless the reason matches the pattern in MAY_SKIP."""

import os
import re

import pytest


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return refusing_skips((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return refusing_skips((yield))


def refusing_skips(report):
    if report.skipped and not hasattr(report, "wasxfail"):
        *_, reason = report.longrepr
        allowed = os.environ.get("MAY_SKIP")
        if not (allowed and re.search(allowed, reason)):
            report.outcome, report.longrepr = "failed", f"CI must run this test. {reason}"
    return report
