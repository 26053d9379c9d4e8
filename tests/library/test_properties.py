"""Facts about the exact solver that need no reference value, on seeded random models."""

import numpy as np
import pytest
from scipy import stats

import crlib as cr

U, T = np.array([[0.2], [1.0], [3.5]]), np.array([0.4, 2.0, np.inf])
LOSSES = {  # by unit of money, with the absolute error that is promised
    "Erlang": (lambda unit: stats.gamma(2, scale=0.5 * unit), 1e-8),
    "lognormal": (lambda unit: stats.lognorm(0.8, scale=0.7 * unit), 2e-6),
    "atoms": (lambda unit: cr.Empirical(np.array([0, 0.5, 1.5, 1.5]) * unit), 1e-4),
}
each_loss = pytest.mark.parametrize(("make", "error"), LOSSES.values(), ids=LOSSES)


def assert_same(model, other, error):
    found, expected = cr.ruin_probability(model, U, T), cr.ruin_probability(other, U, T)
    assert found == pytest.approx(expected, abs=error)


@each_loss
def test_identical_groups_merge(make, error):
    *parts, whole = (cr.Obligors(n, 0.9, 1.0, make(1)) for n in (1, 0, 3, 2, 6))
    assert_same(cr.Portfolio(parts), whole, error)


@each_loss
def test_identical_regimes_change_nothing(make, error):
    base = cr.Obligors(4, 0.9, 1.0, make(1))
    cycle = cr.Economy([[-3, 3, 0], [0, -3, 3], [3, 0, -3]], start=1)  # complex eigenvalues
    assert_same(cr.Portfolio([base], cycle), base, error)


@each_loss
def test_fast_regimes_average_out(make, error):
    fast = cr.Economy(1e9 * np.array([[-1, 1], [3, -3]]))
    model = cr.Portfolio([cr.Obligors(4, [0.5, 2.1], [1.2, 0.4], make(1))], fast)
    assert_same(model, cr.Obligors(4, 0.9, 1.0, make(1)), error)


@each_loss
@pytest.mark.parametrize("extra", [{"volatility": 1e-6}, {"other_rate": 1e-10}], ids=str)
def test_a_vanishing_extension_gives_the_base_model(make, error, extra):
    model = cr.Obligors(3, 0.9, 1.0, make(1), other_loss=stats.expon(), **extra)
    assert_same(
        model, cr.Obligors(3, 0.9, 1.0, make(1)), max(error, 2e-6 * ("volatility" in extra))
    )


@each_loss
@pytest.mark.parametrize(("money", "time"), [(1e9, 1 / 365), (1e-7, 3e7)])
def test_units_do_not_matter(make, error, money, time):
    model = cr.Obligors(5, 0.9 / time, money / time, make(money))
    expected = cr.ruin_probability(cr.Obligors(5, 0.9, 1.0, make(1)), U, T)
    assert cr.ruin_probability(model, U * money, T * time) == pytest.approx(expected, abs=error)


@each_loss
def test_an_answer_does_not_depend_on_its_company(make, error):
    model = cr.Obligors(5, 0.9, 1.0, make(1))
    together = cr.ruin_probability(model, [[1e-4], [1], [500]], [1e-4, 1, 2.9, 1e4])
    assert together[1, 1] == pytest.approx(cr.ruin_probability(model, 1, 1), abs=error)


def test_the_two_bases_agree():
    """An exponential loss under another name takes the route for general losses."""
    models = (
        cr.Obligors(12, lambda i: 2 - i / 10, 1.0, loss, other_rate=0.3, other_loss=loss)
        for loss in (stats.expon(), stats.genpareto(0))
    )
    assert_same(*models, 2e-6)


def random_loss(rng):
    size = rng.uniform(0.3, 1.5)
    kinds = [
        stats.expon(scale=size),
        stats.gamma(3, scale=size / 3),
        stats.lognorm(0.9, scale=size),
        stats.lomax(2.5, scale=size),
        stats.beta(2, 0.8, scale=size),
        size,
        cr.Mixture([(0.3, 0.0), (0.3, size), (0.4, stats.expon())]),
    ]
    return kinds[rng.integers(len(kinds))]


def random_model(rng):
    regimes = rng.integers(1, 3)
    generator = rng.uniform(0.2, 3, (regimes, regimes))
    generator -= np.diag(generator.sum(axis=1))
    groups = [
        cr.Obligors(
            rng.integers(1, 4),
            rng.uniform(0.2, 2, regimes),
            rng.uniform(0.3, 2, regimes),
            random_loss(rng),
            other_rate=rng.choice([0, 0, 0.6]),
            other_loss=random_loss(rng),
            volatility=rng.choice([0, 0, 0.5]),
        )
        for _ in range(rng.integers(1, 3))
    ]
    return cr.Portfolio(groups, cr.Economy(generator, rng.integers(regimes)))


@pytest.mark.parametrize("seed", range(10))
def test_random_models_are_monotone_and_agree_with_simulation(seed):
    model = random_model(np.random.default_rng(seed))
    exact = cr.ruin_probability(model, U, T)
    assert (np.diff(exact, axis=0) <= 0).all() and (np.diff(exact, axis=1) >= -1e-4).all()
    for t, column in zip(T, exact.T, strict=True):
        low, high = cr.simulate(model, U.ravel(), t, runs=40_000, rng=seed).interval(0.9999)
        assert ((low <= column) & (column <= high)).all()


def forward_in_time(n, rate, income, phases, u, times):
    """Ruin with Erlang(phases, 1) losses by uniformisation: no transform, no subtraction."""
    alive, room = np.arange(n + 1)[:, None], n * phases
    pace = n * (rate + income)
    mass = np.zeros((n + 1, room + 1))
    mass[n, :room] = stats.poisson.pmf(np.arange(room), u)
    ruined = [0.0]
    for _ in range(int(pace * times.max() * 1.5 + 4 * n + 60)):
        defaults, earns = mass * alive * rate / pace, mass * alive * income / pace
        ruined.append(ruined[-1] + defaults[:, :phases].sum())
        mass = mass * (n - alive) / n
        mass[:-1, :-phases] += defaults[1:, phases:]
        mass[:, 1:-1] += earns[:, :-2]
    return stats.poisson.pmf(np.arange(len(ruined)), pace * times[:, None]) @ ruined


@pytest.mark.parametrize("seed", range(12))
def test_relative_accuracy_on_random_erlang_models(seed):
    rng = np.random.default_rng(seed)
    n, phases = rng.integers(1, 80), rng.integers(1, 4)
    rate, income, u = 10 ** rng.uniform([-2, -2, -1], [0.7, 0.7, 2.6])
    times = 10 ** rng.uniform(-3, 0.8, 8)
    found = cr.ruin_probability(cr.Obligors(n, rate, income, stats.gamma(phases)), u, times)
    expected = forward_in_time(n, rate, income, phases, u, times)
    assert found == pytest.approx(expected, rel=1e-8, abs=0)
