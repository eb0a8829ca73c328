import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dtot
from dtot.densities.clipped import Clipped
from dtot.densities.gridded import discretise
from dtot.densities.summary import summarise

GRID = dtot.Grid([-1, 1], 35).in_dimension(2)


def on(grid, density):
    return discretise(density, grid, "target").mass


def test_the_grid_is_the_papers():
    assert_allclose(GRID.spacing, 0.0588, atol=5e-5)
    assert_array_equal(GRID.nodes[:35, 1], np.linspace(-1, 1, 35))


def test_locating_and_placing_are_inverse():
    grid = dtot.Grid([[0, 1], [5, 9], [-2, 2]], [3, 5, 4])
    x = np.random.default_rng(0).uniform(*grid.extent.T, (100, 3))
    cells, local = grid.locate(x)
    assert_allclose(grid.place(cells, local), x)
    assert (np.abs(grid.nodes[cells] - x) <= grid.spacing / 2).all()
    assert grid.locate(np.array([[2.0, 6, 0]]))[0] == -1


def test_a_mixture_takes_its_value_at_the_nodes():
    means, covs = [[0.1, 0], [-0.3, 0.2]], [[[0.05, 0.02], [0.02, 0.03]], 0.02]
    pdf = sum(
        w * stats.multivariate_normal(m, c).pdf(GRID.nodes)
        for w, m, c in zip([1, 3], means, covs, strict=True)
    )
    assert_allclose(on(GRID, dtot.GaussianMixture(means, covs, [1, 3])).ravel(), pdf / pdf.sum(), rtol=1e-10)


def test_oversampling_approaches_the_cells_integrals():
    grid = dtot.Grid([-1, 1], 9, oversample=200)
    exact = np.diff(stats.norm(0.1, 0.2).cdf(grid.edges[0]))
    assert_allclose(on(grid, dtot.Gaussian(0.1, 0.04)), exact / exact.sum(), atol=1e-6)


@pytest.mark.parametrize("variance", [1e-8, 1e-4, 3.2e-4])
@pytest.mark.parametrize("centre", [GRID.axes[0][8], -0.5])
def test_a_narrow_component_keeps_its_weight(variance, centre):
    mass = on(GRID, dtot.GaussianMixture([[centre, centre], [0.5, 0.5]], [variance, 0.01]))
    assert mass[:17, :17].sum() == pytest.approx(0.5, abs=0.002)


def test_a_singular_gaussian_lands_on_its_line():
    mass = on(GRID, dtot.Gaussian([0, 0.3], [0.04, 0]))
    assert np.flatnonzero(mass.sum(axis=0)).tolist() == [22]
    assert mass.sum(axis=1) @ GRID.axes[0] ** 2 == pytest.approx(0.04, rel=0.02)


@pytest.mark.parametrize(
    "density",
    [
        dtot.Gaussian([1, 2], [[1, 1], [1, 1]]),
        dtot.GaussianMixture([[0, 0], [2, 1]], [0.5, [0.1, 1]], [1, 2]),
        dtot.Uniform([[0, 1], [2, 5]]),
        dtot.GridDensity(dtot.Grid([0, 2], [2, 3]), [[1, 0, 2], [0, 3, 1]]),
        dtot.Points([[0, 0], [1, 3], [2, 1]], [1, 2, 0]),
    ],
)
def test_samples_have_the_stated_moments(density):
    sample, (mean, cov) = density.sample(200_000, np.random.default_rng(0)), density.moments()
    assert_allclose(sample.mean(axis=0), mean, atol=0.01)
    assert_allclose(np.cov(sample.T), cov, atol=0.015)


def test_a_clipped_gaussian_is_the_truncated_normal():
    mean, cov = Clipped(dtot.Gaussian(0, 1), np.array([[-0.5, 2]])).moments()
    assert_allclose([mean[0], cov[0, 0]], stats.truncnorm(-0.5, 2).stats(), atol=0.005)


def test_a_picture_stands_upright_and_keeps_its_aspect():
    mass = on(
        dtot.Grid([0, 3], 4),
        dtot.GridDensity.from_picture([[1, 0, 0, 2], [0, 0, 0, 5]], dtot.Grid([0, 3], 4)),
    )
    expected = np.zeros((4, 4))
    expected[0, 2], expected[3, 2], expected[3, 1] = 1, 2, 5
    assert_allclose(mass, expected / 8, rtol=1e-12)


@pytest.mark.parametrize("side", [12, 48, 1500])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_resampling_sums_blocks_and_leaves_empty_cells_empty(side, offset):
    blocks = np.random.default_rng(0).integers(0, 3, (4, 4))
    grid = dtot.Grid([offset, offset + 30], 4)
    picture = dtot.GridDensity.from_picture(np.kron(blocks, np.ones((side // 4, side // 4))), grid)
    assert_allclose(on(grid, picture), blocks[::-1].T / blocks.sum(), rtol=1e-7)


def test_letters_stand_upright():
    mass = on(GRID, dtot.lettering("L", GRID))
    assert mass[:17].sum() > 0.6
    assert mass[:, :17].sum() > 0.6


def test_the_cut_off_share_is_told():
    with pytest.warns(dtot.DtotWarning, match="50% of the target lies outside the grid"):
        on(GRID, dtot.Gaussian([GRID.extent[0, 1], 0], 0.02))


def test_a_users_density_needs_only_samples():
    class Triangle(dtot.Density):
        dim = 1

        def sample(self, count, rng):
            return rng.triangular(-1, 0, 1, (count, 1))

    grid = dtot.Grid([-1, 1], 11)
    assert_allclose(on(grid, Triangle()), np.diff(stats.triang(0.5, -1, 2).cdf(grid.edges[0])), atol=0.003)


def test_a_summary_of_the_unit_interval_is_evenly_spaced():
    assert_allclose(np.sort(summarise(dtot.Uniform([0, 1]), 3)[:, 0]), np.arange(0.5, 8) / 8, atol=0.003)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dtot.Points([[0, 0]], [0]), "empty"),
        (lambda: dtot.Points([]), "empty"),
        (lambda: dtot.Points([[0, 0], [1, 1]], [1, -1]), "negative"),
        (lambda: dtot.Points([[0, 0], [1, 1]], [1]), "2 points"),
        (lambda: dtot.Points([[0, np.inf]]), "infinite"),
        (lambda: dtot.Gaussian([0, 0], [[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: dtot.Gaussian([0, 0], np.eye(3)), r"cov has shape \(3, 3\)"),
        (lambda: dtot.GaussianMixture([[0], [1]], [1, 1, 1]), "covs needs 2 entries"),
        (lambda: dtot.Uniform([1, 0]), "lower bound"),
        (lambda: dtot.Grid([0, 1], 1), "at least 2"),
        (lambda: dtot.Grid([[0, 1]] * 2, [3, 3, 3]), "2 pairs"),
        (lambda: dtot.GridDensity(GRID, np.ones((3, 3))), r"shape \(3, 3\)"),
        (lambda: dtot.lettering(" ", GRID), "empty"),
        (lambda: dtot.lettering("語", GRID), "no letter"),
        (lambda: dtot.lettering("A", GRID, font="missing.ttf"), "missing.ttf"),
        (lambda: on(GRID, dtot.Gaussian([9, 9], 0.1)), "empty on the grid"),
        (lambda: on(None, dtot.Gaussian([0, 0], 0.1)), "grid=dtot.Grid"),
        (lambda: on(dtot.Grid([0, 1], 100), dtot.Gaussian([0] * 6, 1)), "limits.cells"),
    ],
)
def test_bad_densities_are_named(make, message):
    with pytest.raises(dtot.InputError, match=message):
        make()
