import os
import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("encoding", "town"), [("ascii", "Forli"), ("cp1252", "Forlì"), ("utf-8", "Forlì")])
def test_any_text_can_be_printed_in_any_encoding(tmp_path, encoding, town):
    (tmp_path / "a.csv").write_text("t,β,town\n1,2,Forlì\n2,3,東\n", encoding="utf-8")
    command = [sys.executable, "-m", "ocp", "data", tmp_path / "a.csv"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}, check=True)
    lines = done.stdout.decode(encoding).splitlines()
    assert lines[:2] == ["t,β,town" if encoding == "utf-8" else "t,beta,town", f"1,2,{town}"]
