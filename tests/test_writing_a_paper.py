"""Follow the page "Writing a paper" as an author would, up to the PDF."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "writing-a-paper.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_commands_run_and_the_latex_compiles(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for block in blocks("sh"):
        command, _, target = block.replace("\\\n", " ").partition(" > ")
        outcome = cli(*shlex.split(command)[1:])
        assert (outcome.status, outcome.err) == (0, "")
        printed += outcome.out
        if target:
            Path(target.strip()).write_text(outcome.out, encoding="utf-8")
    for quoted in [*"".join(blocks("console")).splitlines(), "1.423", "7.937", "216.9"]:
        assert quoted in printed
    written = {path.name for path in tmp_path.rglob("*")} | {"paper.tex"}
    assert set(re.findall(r"`([a-z]\w+(?:-D)?\.(?:tex|pdf))`", PAGE)) <= written
    assert "Endemic equilibrium" in Path("analysis/algebra.tex").read_text()

    Path("paper.tex").write_text(blocks("latex")[0])
    run = subprocess.run(["pdflatex", "-halt-on-error", "-no-shell-escape", "paper"], capture_output=True, timeout=120)
    assert run.returncode == 0 and rb"Overfull \hbox" not in run.stdout, run.stdout.decode(errors="replace")

    exec(blocks("python")[0], {})
    assert Path("figure-1.pdf").exists()
