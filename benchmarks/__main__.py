"""Run the benchmarks, and write their tables and figures."""

from __future__ import annotations

import argparse
import os
import platform
import re
import sys
import time
from importlib import import_module
from pathlib import Path

PARTS = (
    "campaigns",
    "epidemics",
    "search",
    "process",
    "toolkits",
    "resolve",
    "growth",
    "methods",
    "uncertainty",
    "strategies",
    "petab",
    "cold_chain",
)
MANUAL = Path(__file__).parents[1] / "docs"


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="these bundled problems alone")
    parser.add_argument("--regions", nargs="+", type=int, default=[10, 20, 50, 100], metavar="N")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="short timings are the best of N")
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"), metavar="DIR")
    parser.add_argument("--publish", action="store_true", help="also replace the results in the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part {unknown.pop()!r}; the parts are {', '.join(PARTS)}")
    return arguments


def _machine() -> str:
    from ocp.files import versions
    from ocp.parallel import available_cores

    cpu = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    return f"Measured on {named[1] if named else platform.processor()}, {available_cores()} cores; {software}."


def _publish(part: str, text: str) -> None:
    start, end = f"<!-- {part} -->", f"<!-- /{part} -->"
    page = next(page for page in MANUAL.glob("*.md") if start in page.read_text(encoding="utf-8"))
    before, rest = page.read_text(encoding="utf-8").split(start)
    page.write_text(f"{before}{start}\n{text}\n{end}{rest.split(end)[1]}", encoding="utf-8")


def main() -> None:
    arguments = _arguments()
    # Before NumPy is imported; the other toolkits inherit it.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # An installed package starts from compiled bytecode, as the other toolkits do.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    from benchmarks.measure import Findings, Options
    from ocp.files import make_folder, write_atomically
    from ocp.report.style import save_figure

    options = Options(tuple(arguments.only), max(arguments.repeats, 1), tuple(arguments.regions))
    folders = [arguments.out, *[MANUAL] * arguments.publish]

    def deliver(part: str, findings: Findings) -> None:
        for name, figure in findings.figures.items():
            findings.text.append(f"![{name}](images/benchmark-{name}.png)")
            for folder in folders:
                save_figure(figure, make_folder(folder / "images") / f"benchmark-{name}.png")
        text = "\n\n".join(findings.text)
        write_atomically(make_folder(arguments.out) / f"{part}.md", text + "\n")
        print(f"## {part}\n\n{text}\n", flush=True)
        if arguments.publish:
            _publish(part, text)

    deliver("machine", Findings([_machine()]))
    for part in arguments.parts or PARTS:
        began = time.perf_counter()
        deliver(part, import_module(f"benchmarks.{part}").run(options))
        print(f"{part} took {time.perf_counter() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
