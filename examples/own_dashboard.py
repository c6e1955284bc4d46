"""Your own model in the dashboard.

    solara run --no-check-version examples/own_dashboard.py

`drift` gets a control, and can be compared and studied. The `sucker` reporter is a curve.
"""

from rhorule import RhoModel
from rhorule.server import dashboard


class SofteningWorld(RhoModel):
    """Being exploited costs a little less in every generation, until it costs nothing."""

    def __init__(self, drift=0.002, **kwargs):
        super().__init__(model_reporters={"sucker": "S"}, **kwargs)
        self.drift = drift

    def step(self):
        self.S = min(0.0, round(self.S + self.drift, 9))
        super().step()


Page = dashboard(SofteningWorld, n=2500, rho=0.1, rng=1)
