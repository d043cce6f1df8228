import pickle

import pytest
from matplotlib.figure import Figure

import heat
import ocp

VIALS = {"conductivity": 0.3, "density": 600, "specific_heat": 3000, "transfer": 10, "ends": "insulated"}
PACKED = heat.Shipment(layers=[heat.Layer(heat.Material(2, 900, 2000, "<b>ice", 0, 3e5), 0.01, 0)], **VIALS)
BARE = heat.Shipment(**VIALS)
CASE = {"initial": 5, "ambient": 30, "limit": 8, "tol": 0.05}
QUESTIONS = {
    "simulate": lambda: heat.simulate(PACKED, lower_limit=0, **CASE),
    "hold_time": lambda: heat.hold_time(PACKED, lower_limit=0, **CASE),
    "least_coolant": lambda: heat.least_coolant(PACKED, **CASE),
    "conditioning": lambda: heat.conditioning(PACKED, **CASE),
    "least_insulation": lambda: heat.least_insulation(BARE, **CASE),
    "precool": lambda: heat.precool(BARE),
    "starting_field": lambda: heat.starting_field(BARE),
    "least_cooling": lambda: heat.least_cooling(BARE, initial=5, ambient=30, limit=8),
}


@pytest.mark.slow
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_result_shows_as_a_table_plots_on_given_axes_and_can_be_pickled(question):
    result, figure = QUESTIONS[question](), Figure()
    assert "<table" in result._repr_html_()
    assert "<b>ice" not in result._repr_html_()
    axes = figure.subplots()
    assert result.plot(ax=axes) is figure
    assert axes.has_data()
    copy = pickle.loads(pickle.dumps(result))
    assert (type(copy), copy.to_dict()) == (type(result), result.to_dict())
    assert pickle.loads(pickle.dumps(getattr(heat, question))) is getattr(heat, question)


@pytest.mark.slow
def test_the_report_shows_the_band_the_molten_share_and_the_sections(tmp_path):
    run = QUESTIONS["simulate"]()
    contents, molten = run.plot().axes
    (band,) = contents.patches
    assert band.get_label() == "Allowed range"
    assert molten.lines[0].get_ydata() == pytest.approx(100 * run.melted)
    with pytest.raises(ocp.InputError, match="2 panels"):
        run.plot(ax=Figure().subplots(3))
    run.write(tmp_path)
    assert (tmp_path / "histories.csv").read_text().partition("\n")[0].endswith(",melted")
    assert "What is hatched is frozen" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "maps.pdf").read_bytes().startswith(b"%PDF")
    assert "Warmest" in (tmp_path / "answer.tex").read_text()


def test_a_box_is_cut_along_and_across():
    run = heat.simulate(heat.Shipment(box=(0.1, 0.06, 0.04)), at=[7200], tol=0.05)
    upright, level = run.plot("maps").axes[:2]
    assert (*upright.get_xlim(), *upright.get_ylim(), *level.get_ylim()) == pytest.approx((-50, 50, -20, 20, -30, 30))
