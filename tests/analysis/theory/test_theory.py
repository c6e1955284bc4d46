import numpy as np
import pytest

from rhorule import RhoModel
from rhorule.analysis import theory


def test_the_lines_are_the_papers():
    lines = theory.transition_lines()
    assert [line.label for line in lines] == ["T − S = 5/3", "2T − S = 3", "T = 8/5", "T = 4/3"]
    flat, kink, corner, notch = lines
    drawn = [theory.lines_at(rho) for rho in (0, 0.1, 1)]
    assert drawn == [[flat, corner], [kink, corner, notch], []]
    assert np.allclose(lines[0].segment(), [(2 / 3, -1), (2, 1 / 3)])
    assert np.allclose(lines[1].segment(), [(1, -1), (2, 1)])
    assert np.allclose(lines[2].segment(), [(1.6, -1), (1.6, 1)])


@pytest.mark.parametrize(
    ("number", "patch", "watched"),
    [
        (0, theory.FLAT, (3, 3)),
        (1, theory.KINK, (3, 3)),
        (2, theory.INWARD_CORNER, (2, 2)),
        (3, theory.KINK, (5, 1)),
    ],
)
def test_the_agents_change_their_move_at_each_line(number, patch, watched):
    grid = np.array([[cell == "C" for cell in row] for row in patch])
    grid = np.pad(grid, [(3, 13 - size) for size in grid.shape], mode="edge")
    S = -0.7
    for excess, expected in ((-1e-6, 1), (1e-6, 0)):
        T = theory.transition_lines()[number].temptation(S) + excess
        model = RhoModel(n=256, initial=grid, S=S, T=T, rho=0)
        model.step()
        assert model.strategies.reshape(16, 16)[3:, 3:][watched] == expected


def test_a_cell_needs_all_its_neighbours():
    with pytest.raises(ValueError, match="outside the patch"):
        theory.tie_line(theory.FLAT, (0, 2), (3, 3), "")


def test_the_replicator_equation():
    assert theory.replicator_equation(0.5, 1.5, 0.25, 1)[1] == pytest.approx(0.25 + 3 / 16 / 6)
    assert theory.replicator_equation(0.2, 1.6, 0.9, 500)[-1] == pytest.approx(0.2 / (0.2 + 0.6))
