#!/usr/bin/env python3
"""Break the source in each way that mutants.toml lists, and report the breaks that no test notices.

Arguments select breaks by a part of their file's path or of their description. Each file is put
back afterwards.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def cargo_test(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(["cargo", "test", *arguments], cwd=ROOT, capture_output=True, text=True)


def failing_test(suite: list[str]) -> str | None:
    """Return the first test of `suite` that fails."""
    run = cargo_test(suite)
    if run.returncode == 0:
        return None
    failure = re.search(r"^test (\S+) \.\.\. FAILED", run.stdout, re.MULTILINE)
    if not failure:
        sys.exit(f"the tests did not run:\n{run.stderr}")
    return failure[1]


def applies(mutant: dict[str, str]) -> bool:
    path = ROOT / mutant["file"]
    return path.exists() and path.read_text().count(mutant["right"]) == 1


def try_break(mutant: dict[str, str], suite: list[str]) -> str | None:
    path = ROOT / mutant["file"]
    source = path.read_text()
    try:
        path.write_text(source.replace(mutant["right"], mutant["wrong"]))
        return failing_test(suite)
    finally:
        path.write_text(source)


def main() -> None:
    listing = tomllib.loads((ROOT / "tests/mutants.toml").read_text())
    parts = sys.argv[1:] or [""]
    chosen = [
        one
        for one in listing["break"]
        if any(part in one["file"] or part in one["what"] for part in parts)
    ]
    if not chosen:
        sys.exit("no break has that in its path or its description")
    # Before the first build, since each takes minutes.
    if outdated := [f"{one['file']}: {one['what']}" for one in chosen if not applies(one)]:
        sys.exit("the text to break is not there exactly once in:\n" + "\n".join(outdated))
    unnoticed = 0
    for mutant in chosen:
        test = try_break(mutant, listing["suites"][mutant["suite"]].split())
        unnoticed += test is None
        print(f"{mutant['what']}: {test or 'UNNOTICED'}", flush=True)
    print(f"{len(chosen) - unnoticed} of {len(chosen)} breaks were noticed")
    sys.exit(1 if unnoticed else 0)


if __name__ == "__main__":
    main()
