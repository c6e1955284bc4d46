import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageColor
from scipy.spatial.distance import pdist

from rhorule.analysis.drawing.layout import SPRING_LIMIT, lay_out
from rhorule.analysis.drawing.pictures import (
    STRATEGY_COLOURS,
    GraphPicture,
    picture_of,
    save_snapshot,
)
from rhorule.model.networks.network import Lattice, from_networkx

COLOURS = np.array([ImageColor.getrgb(colour) for colour in STRATEGY_COLOURS])
LARGE = SPRING_LIMIT + 100
GRAPHS = {
    "one player": nx.empty_graph(1),
    "small star": nx.star_graph(12),
    "two cliques": nx.barbell_graph(30, 10),
    "no edges": nx.empty_graph(LARGE),
    "large star": nx.star_graph(LARGE),
    "scale-free": nx.barabasi_albert_graph(LARGE, 2, seed=1),
    "in pieces": nx.gnm_random_graph(LARGE, LARGE // 2, seed=1),
}


def test_a_lattice_snapshot_is_crisp_and_in_reading_order(tmp_path):
    strategies = np.random.default_rng(1).integers(2, size=49)
    save_snapshot(Lattice(7, 8), strategies, tmp_path / "a.png")
    pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))
    width = len(pixels) // 7
    expected = COLOURS[strategies].reshape(7, 7, 3).repeat(width, 0).repeat(width, 1)
    assert width > 100 and np.array_equal(pixels, expected)


@pytest.mark.parametrize("name", GRAPHS)
def test_every_player_is_drawn_in_its_colour_where_a_click_finds_it(name):
    graph = from_networkx(GRAPHS[name])
    strategies = np.arange(graph.n) % 2
    picture = picture_of(graph)
    pixels = np.asarray(picture.draw(strategies, STRATEGY_COLOURS).convert("RGB"))
    for player in range(graph.n):
        x, y, radius = picture.place(player)
        assert radius <= min(x, y) and max(x, y) <= 1 - radius
        assert picture.player_at(x, y) == player
        row, column = int(y * len(pixels)), int(x * len(pixels))
        assert np.array_equal(pixels[row, column], COLOURS[strategies[player]])


@settings(max_examples=15)
@given(st.integers(8, 2 * SPRING_LIMIT), st.integers(1, 6), st.integers(0, 99))
def test_no_disc_hides_another_and_the_hub_is_largest(n, m, seed):
    graph = from_networkx(nx.barabasi_albert_graph(n, m, seed=seed))
    centres, radii = lay_out(graph)
    first, second = np.triu_indices(n, 1)
    assert (pdist(centres) >= radii[first] + radii[second]).all()
    assert graph.degrees[radii.argmax()] == graph.degrees.max()


def test_a_click_on_the_rim_of_a_lattice_is_on_a_player():
    picture = picture_of(Lattice(5, 4))
    assert [picture.player_at(*point) for point in [(0, 0), (1, 0), (1, 1)]] == [0, 4, 24]


@pytest.mark.parametrize("suffix", ["png", "jpg", "pdf"])
def test_a_network_snapshot_takes_the_format_of_its_name(tmp_path, suffix):
    save_snapshot(from_networkx(nx.path_graph(5)), np.ones(5, int), tmp_path / f"a.{suffix}")
    mark = {"png": b"\x89PNG", "jpg": b"\xff\xd8", "pdf": b"%PDF"}[suffix]
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(mark)


def test_a_graph_picture_takes_its_network_by_either_released_name():
    network = from_networkx(GRAPHS["small star"])
    pictures = [GraphPicture(**{name: network}, size=60) for name in ("graph", "network")]
    one, other = (picture.draw(np.arange(13) % 2, STRATEGY_COLOURS) for picture in pictures)
    assert one == other and one.size == (60, 60)
    for named in ({}, {"graph": network, "network": network}):
        with pytest.raises(TypeError, match="either network= or graph="):
            GraphPicture(**named, size=60)
