"""The fixtures `card` and `ue`, so that a test runs unchanged in simulation and on a board.

pytest loads this in every project, once the package is installed. So it uses nothing newer than
pytest 6.2, and gives way to a project's own `--card`, `card` and `ue`.
"""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

from ueloop import Card, Ue


@dataclass
class _Opened:
    card: Card
    keep_trace_at: Path | None = None


_OPENED: dict[pytest.Item, _Opened] = {}


def _default_card() -> str:
    return os.environ.get("UELOOP_CARD", "sim")


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    group = parser.getgroup("ueloop")
    group.addoption(
        "--ueloop-card",
        default=_default_card(),
        metavar="CARD",
        help="what runs the loop: sim, verilator, model or a PCI address (default: %(default)s)",
    )
    group.addoption(
        "--ueloop-traces",
        default="ueloop-traces",
        metavar="FOLDER",
        help="where a failed test leaves its trace (default: %(default)s)",
    )
    # When a conftest loads this plugin, it is too late for the next hook.
    if any(name.endswith("conftest.py") for name, _ in pluginmanager.list_name_plugin()):
        _add_short_option(parser)


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(parser: pytest.Parser) -> Generator[None, Any, None]:
    yield
    _add_short_option(parser)


def _add_short_option(parser: pytest.Parser) -> None:
    try:
        _, unknown = parser.parse_known_and_unknown_args(["--card=sim"])
    except pytest.UsageError:
        return
    if unknown:
        parser.getgroup("ueloop").addoption(
            "--card",
            dest="ueloop_card",
            default=_default_card(),
            metavar="CARD",
            help="short for --ueloop-card",
        )


def pytest_configure(config: pytest.Config) -> None:
    # A project's fixtures may ask for `getoption("card")`.
    vars(config.option).setdefault("card", config.getoption("--ueloop-card"))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed and (opened := _OPENED.get(item)):
        folder = item.config.invocation_params.dir / item.config.getoption("--ueloop-traces")
        name = re.sub(r"[^\w.-]+", "-", item.nodeid).strip("-")[-200:]
        opened.keep_trace_at = folder / f"{name}.pcapng"
        text = f"{opened.card.transcript}The trace is {opened.keep_trace_at}"
        report.sections.append(("ueloop", text))


@pytest.fixture
def card(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Card]:
    """The card that --card names, newly opened. A failed test gets its transcript and its trace."""
    trace = tmp_path_factory.mktemp("ueloop") / "trace.pcapng"
    opened = _Opened(Card(request.config.getoption("--ueloop-card"), trace=trace))
    _OPENED[request.node] = opened
    with opened.card:
        yield opened.card
        del _OPENED[request.node]
    if opened.keep_trace_at:
        opened.keep_trace_at.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(trace, opened.keep_trace_at)
    else:
        trace.unlink()


@pytest.fixture
def ue(card: Card) -> Ue:
    """UE 0 of that card."""
    return card.ue(0)
