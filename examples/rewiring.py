"""Players who leave defectors and link to someone else, by editing Mesa's graph."""

from rhorule import Player, RhoModel


class Leaver(Player):
    def __init__(self, model: RhoModel, restlessness: float = 0.2) -> None:
        super().__init__(model)
        self.restlessness = restlessness

    def choose(self) -> int:
        graph, players = self.model.grid.G, self.model.players
        for other in self.neighbors:
            if other.strategy == 0 and self.draw() < self.restlessness:
                stranger = players[int(self.draw() * len(players))]
                if stranger is not self and not graph.has_edge(self.pos, stranger.pos):
                    graph.remove_edge(self.pos, other.pos)
                    graph.add_edge(self.pos, stranger.pos)
        return super().choose()  # among the new neighbours, with the new payoffs


if __name__ == "__main__":
    setting = {"network": "watts-strogatz", "n": 400, "S": -0.4, "T": 1.4, "update": "async"}
    print("restlessness  cooperation  C-D edges  largest degree")
    for restlessness in (0, 0.1, 0.5):
        model = RhoModel(**setting, player=Leaver, restlessness=restlessness, rng=1)
        model.advance(40)
        hub = model.topology.degrees.max()
        print(f"{restlessness:12}  {model.cooperation:11.2f}  {model.cd_edges:9.2f}  {hub:14}")
