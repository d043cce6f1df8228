import csv
import json
from itertools import islice

import pytest

from problems.claims import Ledger
from problems.papers import zakary_figures


@pytest.mark.slow
def test_without_data_claims_are_skipped_and_the_rest_is_written(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("OCP_DATA_DIR", raising=False)
    monkeypatch.setenv("OCP_CACHE_DIR", str(tmp_path / "empty"))
    draw = zakary_figures.draw
    monkeypatch.setattr(zakary_figures, "draw", lambda study: islice(draw(study), 1, 2))
    outcome = cli("reproduce", "stay-home-morocco", "--out", tmp_path)
    assert outcome.status == 0
    assert "8 skipped" in outcome.out and "ocp data download jhu" in outcome.out
    claims = json.loads((tmp_path / "claims.json").read_text(encoding="utf-8"))["claims"]
    with open(tmp_path / "claims.csv", encoding="utf-8") as file:
        assert [row["standing"] for row in csv.DictReader(file)] == [claim["standing"] for claim in claims]
    assert (tmp_path / "zakary-3.png").read_bytes().startswith(b"\x89PNG")
    assert "Who stays at home in Morocco" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_json(cli):
    claims = cli("reproduce", "Batistela", "--json").json["claims"]
    assert {"paper", "claim", "published", "computed", "standing"} <= claims[0].keys()
    assert {claim["paper"] for claim in claims} == {"batistela"}


def test_unknown_paper(cli):
    outcome = cli("reproduce", "zakari")
    assert outcome.status == 2 and "did you mean 'zakary'" in outcome.err


@pytest.mark.parametrize(
    "computed, assumed, standing", [(101, "", "reproduced"), (103, "", "contradicted"), (103, "N", "undetermined")]
)
def test_the_standing_follows_from_the_numbers(computed, assumed, standing):
    ledger = Ledger("paper")
    ledger.near("key", "claim", 100, computed, assumed=assumed)
    assert ledger.claims[0].standing == standing
