"""A pytest plugin that fails the run if a test or a whole module was skipped."""

import pytest

_skipped: list[str] = []


def pytest_collectreport(report: pytest.CollectReport) -> None:
    if report.skipped:
        _skipped.append(report.nodeid)


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    # pytest reports an expected failure as a skip too.
    if report.skipped and not hasattr(report, "wasxfail"):
        _skipped.append(report.nodeid)


def pytest_sessionfinish(session: pytest.Session) -> None:
    for name in _skipped:
        print(f"\nA test was skipped, which CROUPIER_FORBID_SKIPS forbids: {name}")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
