"""Runs the named benchmarks, or all of them, and prints each figure beside its target."""

import argparse
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Skipped

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def measure(name: str) -> bool:
    met = True
    try:
        for figure in import_module(f"benchmarks.bench_{name}").measure():
            verdict = "met" if figure.met else "FALLS SHORT"
            target = f"target {figure.sign} {figure.target:g}"
            print(
                f"{name}: {figure.name}: {figure.value:.3g} ({target}, {verdict}) {figure.detail}", flush=True
            )
            met &= figure.met
    except Skipped as reason:
        print(f"{name}: skipped: {reason}")
    except ModuleNotFoundError as error:
        print(f"{name}: skipped the rest: {error.name} is missing; install the peers extra")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the labapp command does
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    if len(names) == 1:
        return 0 if measure(names[0]) else 1
    # A process each, so that one benchmark's memory and imports do not colour the next.
    return max([subprocess.call([sys.executable, "-m", "benchmarks", name]) != 0 for name in names])


if __name__ == "__main__":
    sys.exit(main())
