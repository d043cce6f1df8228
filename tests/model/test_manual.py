import re
from pathlib import Path

from ocp.model.compiling.compiler import compile_problem

MANUAL = (Path(__file__).parents[2] / "docs" / "model-file.md").read_text(encoding="utf-8")


def test_the_manuals_models_compile(compiled, write):
    plain, _, stratified, *additions = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
    write("1,2,3\n" * 3, "contacts.csv")
    assert (compiled(plain).nx, compiled(f"time.end = 9\n{stratified}").nx) == (2, 6)
    features = compiled("\n".join([plain, *additions])).features
    assert features == {"phases", "chosen times", "jumps", "algebraic variables", "levels"}
    names = {}
    exec(re.search(r"```python\n(.*?)solution =", MANUAL, re.DOTALL)[1], names)
    assert compile_problem(names["problem"]).control_names == ("u[young]", "u[old]")
