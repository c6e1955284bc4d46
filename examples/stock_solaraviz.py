"""`RhoModel` in Mesa's own SolaraViz, as any Mesa model.

    solara run --no-check-version examples/stock_solaraviz.py

`rhorule serve` draws far faster; start from here if you already have SolaraViz components.
"""

import solara
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from mesa.visualization import Slider, SolaraViz, make_plot_component
from mesa.visualization.utils import update_counter

from rhorule import RhoModel
from rhorule.analysis.drawing.style import COOPERATOR, DEFECTOR
from rhorule.server.offline import stay_offline

stay_offline()  # no usage reports from Solara

SIDE = 40


@solara.component
def Lattice(model):
    update_counter.get()  # draw again after each step
    figure = Figure()
    axes = figure.subplots()
    colours = ListedColormap([DEFECTOR, COOPERATOR])
    axes.imshow(model.strategies.reshape(SIDE, SIDE), cmap=colours, vmin=0, vmax=1)
    axes.set_axis_off()
    solara.FigureMatplotlib(figure, format="png")


model_params = {
    "rho": Slider("ρ", 0.3, 0.0, 1.0, 0.05),
    "S": Slider("S", -0.7, -1.0, 1.0, 0.05),
    "T": Slider("T", 1.1, 0.0, 2.0, 0.05),
    "n": SIDE**2,
    "rng": 1,
}

page = SolaraViz(
    RhoModel(n=SIDE**2, rng=1),
    components=[Lattice, make_plot_component("cooperation")],
    model_params=model_params,
    name="Imperfect imitation",
)
