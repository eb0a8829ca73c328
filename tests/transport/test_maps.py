import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dtot

GRID = dtot.Grid([-1, 1], 6).in_dimension(2)


@pytest.fixture
def patchy():
    """Two gridded densities, each with empty cells."""
    return [dtot.GridDensity(GRID, mass) for mass in np.random.default_rng(0).integers(0, 3, (2, 6, 6))]


@pytest.mark.parametrize("solver", ["lp", "sinkhorn"])
def test_piecewise_carries_one_density_to_the_other(paper_lti, patchy, solver):
    source, target = patchy
    plan = dtot.steer(paper_lti, source, target, solver=solver)
    x = source.sample(400_000, np.random.default_rng(0))
    y = plan.map(x)
    halves = [np.linspace(-1.2, 1.2, 13)] * 2  # so that the spread within each cell is checked too
    found = np.histogram2d(*y.T, halves)[0] / len(y)
    assert_allclose(found, np.kron(target.mass, np.ones((2, 2))) / 4, rtol=0.06)
    assert_array_equal(plan.map(x[:100], seed=5), y[:100])


@pytest.mark.parametrize(("sign", "expected"), [(1, [-0.3, 0.1, 0.7, 1.1]), (-1, [1.4, 1.2, 0.9, 0.7])])
def test_piecewise_stretches_each_slice_over_its_target_cell(sign, expected):
    grid = dtot.Grid([0, 1], 2)
    source, target = dtot.GridDensity(grid, [1, 1]), dtot.GridDensity(grid, [1, 3])
    plan = dtot.steer(dtot.LinearSystem(sign, 1, 1), source, target, Q=0)
    assert_allclose(plan.map([-0.4, -0.2, 0.1, 0.3])[:, 0], expected)


def test_barycentric_is_the_rows_mean_interpolated(paper_lti, paper_densities):
    plan = dtot.steer(paper_lti, *paper_densities, grid=dtot.Grid([-1, 1], 16), map="barycentric")
    matrix, nodes = plan.coupling.matrix.toarray(), dtot.Grid([[-1, 1]] * 2, 16).nodes
    means = matrix @ nodes / matrix.sum(axis=1)[:, None]
    assert_allclose(plan.map(nodes), means, atol=1e-9)
    assert_allclose(plan.map((nodes[100] + nodes[101]) / 2)[0], (means[100] + means[101]) / 2)


@pytest.mark.parametrize("kind", ["piecewise", "barycentric"])
def test_a_stray_start_minimises_cost_less_potential(paper_lti, patchy, kind):
    source, target = patchy
    plan = dtot.steer(paper_lti, source, target, map=kind)
    x = np.vstack([[[5, 0.3], [-2, -7]], source.points[source.weights == 0] + 0.013])
    ends, g = target.points[target.weights > 0], plan.coupling.potentials[1][target.weights > 0]
    assert_allclose(plan.map(x), ends[(plan.cost_to_go(x[:, None], ends) - g).argmin(axis=1)], atol=1e-12)


def test_a_point_with_several_targets_draws_by_the_seed(paper_lti):
    plan = dtot.steer(paper_lti, dtot.Points([[0, 0]]), dtot.Points([[1, 0], [0, 1]], [1, 3]))
    x = np.zeros((20_000, 2))
    assert plan.map(x)[:, 0].mean() == pytest.approx(0.25, abs=0.01)
    assert_array_equal(plan.map(x, seed=1), plan.map(x, seed=1))
    assert (plan.map(x, seed=1) != plan.map(x, seed=2)).any()


def test_agents_on_one_spot_keep_their_own_targets(paper_lti):
    x, y = np.zeros((4, 2)), np.arange(8.0).reshape(4, 2)
    plan = dtot.steer(paper_lti, dtot.Points(x), dtot.Points(y))
    assert_array_equal(np.unique(plan.map(x), axis=0), y)
    assert_allclose(plan.map(np.zeros((20_000, 2))).mean(axis=0), y.mean(axis=0), atol=0.05)


def test_starts_that_were_rounded_keep_their_targets(paper_lti):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 200, 2))
    plan = dtot.steer(paper_lti, dtot.Points(x), dtot.Points(y))
    assert_array_equal(plan.map(x.round(3)), plan.map(x))
    assert_array_equal(plan.map(x[:50].astype(np.float32)), plan.map(x)[:50])


def test_a_solver_without_potentials_still_maps_strays(paper_lti):
    source, target = dtot.Points([[0, 0], [1, 0]]), dtot.Points([[5, 5], [6, 6]])
    plan = dtot.steer(paper_lti, source, target, solver=lambda *_: [[0, 0.5], [0.5, 0]])
    assert plan.map([[1.2, 0], [-3, 0]]).tolist() == [[5, 5], [6, 6]]
