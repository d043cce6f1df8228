"""Each claim against the paper's figure, and against a value from independent programs.

Those were tight-tolerance integration, a 9,000-step sweep, a boundary-value solver and Bessel series.
"""

import json

import pytest
from pytest import approx

import fitting
import problems

R, C, U = "reproduced", "contradicted", "undetermined"


def digits(*texts):
    """Numbers to within one unit of their last digit, or a millionth if they give more digits than that."""
    wanted = []
    for text in texts:
        mantissa, _, exponent = text.partition("e")
        unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        wanted.append(approx(float(text), abs=unit, rel=1e-6))
    return wanted if len(wanted) > 1 else wanted[0]


def exactly(value):
    return approx(value, rel=1e-9, abs=1e-12)


def cold(value):
    return -94.5, approx(value, abs=0.01) if value else "impossible", U


# Key -> what the paper gives, what was recomputed, and the standing.
EXPECTED = {
    "zaitri": {
        "none-R": (1_830_000, digits("1829693"), R),
        "none-D": (74_050, digits("74041"), R),
        "none-P": (58_130_000, digits("58133029"), R),
        "none-S": (416_600, digits("418123"), R),
        "none-I": (614, digits("618.4"), R),
        "none-Q": (22_640, digits("22678"), R),
        "none-peak-I": (103_500, digits("103467"), R),
        "none-day-I": (10, digits("10.4"), R),
        "none-peak-Q": (798_500, digits("798503"), R),
        "none-day-Q": (24, digits("24.0"), R),
        "none-cost": (None, digits("2.71076862e11"), U),
        "optimal-R": (1_135_000, digits("1135430"), R),
        "optimal-D": (60_560, digits("60554"), R),
        "optimal-P": (3_076_000, digits("3074265"), R),
        "optimal-I": (55, digits("55.9"), R),
        "optimal-Q": (7_237, digits("7241"), R),
        "optimal-W": (56_200_100, digits("56202291"), R),
        "optimal-peak-I": (84_800, digits("84939"), R),
        "optimal-day-I": (3, digits("2.6"), R),
        "optimal-peak-Q": (577_600, digits("577434"), R),
        "optimal-day-Q": (14, digits("14.6"), R),
        "optimal-cost": (None, digits("7.84085626e10"), U),
        "day-91-I": (614, approx(0.92 * 614, rel=0.01), U),
        "day-91-Q": (22_640, approx(0.92 * 22_640, rel=0.01), U),
        "optimal-S": (18, 17, R),
        "switch": (19, digits("19.184"), R),
        "control": (None, digits("0.6047", "0.2575", "0.1012", "0.02795", "0.00267"), U),
        "costates": (None, [*digits("190.946", "300381", "571591"), 0, 0, 0, 0, 0], U),
        "flat-cost": (None, digits("9e-10"), U),
        "effort": (None, digits("20"), U),
        "squares-december": (None, digits("1.2601e10"), U),
        "fit-december": ("as above", digits("2.5681e9"), U),
        "determined-december": ("all four", "not beta, gamma, delta, omega", U),
        "squares-january": (None, digits("8.07e12"), U),
        "fit-january": ("as above", lambda squares: 0 < squares <= 2.59e11, C),
        "determined-january": ("all four", lambda found: found.startswith("not beta, gamma, delta"), C),
        "nearest": (None, digits("2.6532e9", "0.41"), U),
        "diffusivity": (0.0137, digits("7.0256e-9"), C),
        "solvable": (0, digits("70.0"), C),
        "precool-transfer-exposed-centre": cold(-71.765),
        "precool-transfer-exposed-mean": cold(-97.137),
        "precool-transfer-exposed-warmest": cold(-202.36),
        "precool-transfer-insulated-centre": cold(-70.293),
        "precool-transfer-insulated-mean": cold(-84.375),
        "precool-transfer-insulated-warmest": cold(-122.62),
        "precool-held-exposed-centre": cold(-78.984),
        "precool-held-exposed-mean": cold(-223.02),
        "precool-held-exposed-warmest": cold(None),
        "precool-held-insulated-centre": cold(-71.597),
        "precool-held-insulated-mean": cold(-133.54),
        "precool-held-insulated-warmest": cold(None),
        "rim": (-70, digits("-32.7"), U),
    },
    "batistela": {
        **{f"basic-{k}": (exactly(v), exactly(v), R) for k, v in {2: 0.81, 3: 1.35, 6: 1.575, 7: 3.325}.items()},
        **{f"least-{k}": (exactly(v), exactly(v), R) for k, v in {3: 0.105, 6: 0.0575, 7: 0.2325}.items()},
        "number-2": (exactly(0.729), exactly(0.6075), C),
        "number-3": (exactly(1.215), exactly(1.0125), C),
        "number-6": (exactly(1.4175), exactly(0.7875), C),
        "number-7": (exactly(3.1255), exactly(2.078125), C),
        "stable-2": ("disease-free", exactly([0.75, 0, 0.25]), R),
        "stable-3": (*[digits("0.740741", "0.006173", "0.253086")] * 2, R),
        "stable-6": ("disease-free", exactly([0.5, 0, 0.5]), R),
        "stable-7": (*[digits("0.300752", "0.129699", "0.569549")] * 2, R),
        "limit-4": ("disease-free", approx([0.5, 0, 0.5], abs=1e-6), R),
        "limit-5": ("endemic", digits("0.300752", "0.129699", "0.569549"), R),
        "free-r": (exactly(0.05), exactly(0.5), C),
        "jacobian": (-0.3, exactly(-0.4), C),
    },
    "zakary": {
        "plateau": (11e6, digits("10823378"), R),
        "deaths-free": ("over 1000", digits("1067", "1238.06"), R),
        "deaths-obedient": ("under 40", digits("37.2"), R),
        "fall": ("falls from the start", lambda i: i == sorted(i) and [i[0], i[4]] == digits("63", "102"), C),
        "deaths-morocco": ("under 150", digits("146.77"), R),
        "peak": (9000, digits("8818.0"), R),
        "peak-day": (61, 60, R),
        "deaths-italy": ("under 6000", digits("5435.3"), R),
        "release": (0, approx(1), U),
        "pauses": (0, approx(1), U),
        # A millionth would not notice one step of the control, which costs 0.5.
        "cost-morocco": (None, approx(11_942_442.318, abs=0.1), U),
        "cost-italy": (None, approx(24_507_358.459, abs=0.1), U),
        "interior-cost-morocco": (None, digits("64748.304"), U),
        "interior-u-morocco": (None, digits("0.3764", "0.5802", "0.3745"), U),
        "interior-cost-italy": (None, digits("628505.627"), U),
        "interior-u-italy": (None, digits("0.3744", "0.5997", "0.5396"), U),
        "adjoint": ("all six", lambda found: found.startswith("C is off by") and ";" not in found, C),
        # K1 + 1 + the growth of I in the last step, with S / N = 0.0137 and P / N = 0.00075.
        "recursion": (digits("2.9795"), digits("1.9795"), C),
        "squares-morocco": (None, digits("21982"), U),
        "fit-morocco": ("as above", digits("7355.4"), U),
        "apart-morocco": ("each", "only their sum", C),
        "squares-italy": (None, digits("1.0413e9"), U),
        "fit-italy": ("as above", digits("1.9012e8"), U),
        "apart-italy": ("each", "only their sum", C),
        "band-recovered": (875, digits("1392"), U),
        "band-deaths": (725, digits("994"), U),
    },
    "elhassan": {
        "number-0": (digits("0.588329"), digits("0.588329"), R),
        "number-0.95": (digits("0.0294164"), digits("0.0294164"), R),
        "cotton": (2.1, exactly(2.1), R),
        "carriers-0.95": (0.048, digits("0.042583"), U),
        "carriers-0": (0.096, digits("0.087528"), U),
        "halved": (0.5, approx(0.042583 / 0.087528, rel=1e-4), R),
        "fourfold": ("over 4 times", digits("2.80"), U),
        "network": (None, lambda sizes: 300 > sizes[0] > 1.3 * sizes[1] > 10, U),
        "cost-0": (None, digits("0.26508532"), U),
        "cost-0.95": (None, digits("0.21116312"), U),
        "early": ("high early", digits("0.56416", "0.22263", "0.10527", "0.03160"), R),
        "fewer": ("below 1", lambda shares: 0 < min(shares) <= max(shares) < 1, R),
        "recovered": ("above 0", lambda gains: gains[0] > 0 > gains[1], U),
        "costs-Phi": (None, lambda costs: costs[0] < costs[1] < costs[2] < 2 * costs[1], U),
        "costs-phi": (None, lambda costs: costs[0] < costs[1] < costs[2] < 2 * costs[1], U),
        "adjoint": ("all five", "I lacks the term -epsilon*lambda_R", C),
        "adjoint-effect": (None, digits("0.56402"), U),
        "degrees": (4, 3, C),
        "f": (1880.2, digits("1880.2"), R),
        "p": (3.0242e-169, approx(3.02e-169, rel=0.005, abs=0), R),
        "rmse-table": (24_892, digits("24892"), R),
        "jordan-number": (4.35, exactly(0.104 * 0.2 / (0.2241 * 0.7551)), C),
        "jordan-fit": (24_892, lambda rmse: 0 < rmse < 24_892, U),
        **{
            f"curve-{name}": (true, lambda found, true=true: found[1] < true < found[2], U)
            for name, true in {"a": 505.2, "b": 0.03507, "c": -0.01828, "d": 0.1552}.items()
        },
    },
}
# The figures that are always drawn, and those that need data.
FIGURES = {
    "zaitri": ("2.1 2.2-maps 2.2-histories 2.3 2.4 2.5", ""),
    "batistela": ("1 2 3 4 5 6 7 bifurcation two-controls", ""),
    "zakary": ("2 3 4 6 7 10 11", "1 5 8 9"),
    "elhassan": ("2 3 4 5 6b 7 8 9 10", "6a"),
}


@pytest.mark.slow
@pytest.mark.parametrize("paper", EXPECTED)
def test_claims(paper):
    """One test a paper, so that parallel runs do not each repeat its computations."""
    result = problems.reproduce(paper)
    assert sorted(claim.key for claim in result.claims) == sorted(EXPECTED[paper])
    wrong = []
    for claim in result.claims:
        published, computed, standing = EXPECTED[paper][claim.key]
        if claim.standing == "skipped":
            right = fitting.find_data("italy" if paper == "zaitri" else "jhu") is None and claim.computed is None
            right = right and "ocp data download" in claim.note
        else:
            right = computed(claim.computed) if callable(computed) else claim.computed == computed
            right = right and claim.standing == standing
        wrong += [] if right and claim.published == published else [claim]
    assert wrong == []
    assert result.warnings == []
    json.dumps(result.to_dict(), allow_nan=False)

    drawn = {name.removeprefix(f"{paper}-"): figure for name, figure, _ in result.figures()}
    always, with_data = FIGURES[paper]
    skipped = any(claim.standing == "skipped" for claim in result.claims)
    assert set(drawn) == {*always.split(), *("" if skipped else with_data).split()}
    for name, figure in drawn.items():
        panels = [axes for axes in figure.axes if axes.axison and axes.lines]
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in panels), name
