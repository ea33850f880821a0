"""The pytest plugin. `tests/install` runs these with the newest pytest, and with Debian's."""

import pytest

import ueloop

pytest_plugins = ["pytester"]


def test_a_failed_test_shows_its_transcript_and_leaves_its_trace(pytester):
    pytester.makepyfile(
        test_lab="""
        def test_passes(card, pytestconfig):
            assert "model" in repr(card)
            assert pytestconfig.getoption("--card") == pytestconfig.getoption("card") == "model"

        def test_fails(ue):
            ue.tmc("activate")
            ue.step("expect tmc 0f85")
            ue.send(b"lost")
            ue.step("expect ul")
        """
    )
    result = pytester.runpytest_subprocess("--card", "model")
    result.assert_outcomes(passed=1, failed=1)
    (trace,) = (pytester.path / "ueloop-traces").iterdir()
    shown = [
        "*< tmc ACTIVATE*",
        "*ok expect tmc 0f85",
        "*> dl drb=1 size=4",
        "*< drop*",
        f"*{trace}",
    ]
    result.stdout.fnmatch_lines(shown)
    with pytest.warns(UserWarning, match="signalling"):
        assert [packet.octets for packet in ueloop.Capture(trace)] == [b"lost"]


def test_a_project_keeps_its_own_option_and_fixture(pytester):
    pytester.makeconftest(
        """
        import pytest

        def pytest_addoption(parser):
            parser.addoption("--card", choices=["ace"])

        @pytest.fixture
        def card(request):
            return request.config.getoption("--card")
        """
    )
    pytester.makepyfile(
        "def test_passes(card): assert card == 'ace'\ndef test_fails(card): assert 0"
    )
    result = pytester.runpytest_subprocess("--card", "ace")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.no_fnmatch_line("*The trace is*")


def test_a_conftest_can_load_it(pytester, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makeconftest("pytest_plugins = ['ueloop.pytest_plugin']")
    pytester.makepyfile("def test_passes(card): assert 'model' in repr(card)")
    pytester.runpytest_subprocess("--card", "model").assert_outcomes(passed=1)
