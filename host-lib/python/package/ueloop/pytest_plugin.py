"""The fixtures `card` and `ue`, so that a test runs unchanged in simulation and on a board."""

import os
import re
import shutil
from collections.abc import Generator, Iterator
from pathlib import Path

import pytest

from ueloop import Card, Ue

_KEEP_AT = pytest.StashKey[Path]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("ueloop")
    group.addoption(
        "--card",
        default=os.environ.get("UELOOP_CARD", "sim"),
        help="what runs the loop: sim, verilator, model or a PCI address (default: %(default)s)",
    )
    group.addoption(
        "--ueloop-traces",
        default="ueloop-traces",
        metavar="FOLDER",
        help="where a failed test leaves its trace (default: %(default)s)",
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and report.when != "teardown" and "card" in getattr(item, "funcargs", {}):
        folder = item.config.invocation_params.dir / item.config.getoption("--ueloop-traces")
        name = re.sub(r"[^\w.-]+", "-", item.nodeid).strip("-")[-200:]
        item.stash[_KEEP_AT] = folder / f"{name}.pcapng"
        report.sections.append(("ueloop", f"The trace is {item.stash[_KEEP_AT]}"))
    return report


@pytest.fixture
def card(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Card]:
    """The card that --card names, newly opened. If the test fails, its trace is kept."""
    trace = tmp_path_factory.mktemp("ueloop") / "trace.pcapng"
    with Card(request.config.getoption("--card"), trace=trace) as opened:
        yield opened
    if kept := request.node.stash.get(_KEEP_AT, None):
        kept.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(trace, kept)
    else:
        trace.unlink()


@pytest.fixture
def ue(card: Card) -> Ue:
    """UE 0 of that card."""
    return card.ue(0)
