"""Which ρ evolves, if players take on the ρ of whomever they copy? Writes evolving_rho.png."""

from matplotlib.figure import Figure

from rhorule import FastRhoModel, Player


class Evolver(Player):
    inherited = ("rho",)

    def setup(self) -> None:
        self.rho = self.draw()


if __name__ == "__main__":
    figure = Figure(figsize=(7, 2.6), layout="constrained")
    course, spread = figure.subplots(1, 2)
    reporters = {"mean ρ": lambda model: model.player_values("rho").mean()}
    for seed in range(3):
        model = FastRhoModel(player=Evolver, S=-0.2, T=1.2, model_reporters=reporters, rng=seed)
        for _ in range(300):
            model.step()
        data = model.datacollector.get_model_vars_dataframe()[["mean ρ", "cooperation"]]
        data.plot(ax=course, color=["#D55E00", "#0072B2"], linewidth=1, legend=seed == 0)
        spread.hist(
            model.player_values("rho"),
            bins=20,
            range=(0, 1),
            density=True,
            histtype="step",
            color="#D55E00",
        )
        print(f"seed {seed}:", data.iloc[[100, -1]].round(2).to_dict("index"))
    course.set(xlabel="generation", ylim=(0, 1))
    spread.set(xlabel="ρ after 300 generations", ylabel="density")
    figure.savefig("evolving_rho.png", dpi=120)
