import numpy as np
import pytest

from qnest.model import windows
from qnest.model.moments import Moments


def fourier_law(window, phase):
    turned = window.amplitudes() * np.exp(1j * phase * np.arange(window.points))
    return np.abs(np.fft.fft(turned, window.size)) ** 2 / window.size


def errors(window, phase):
    return np.angle(np.exp(1j * (window.phases(np.arange(window.size)) - phase)))


@pytest.mark.parametrize(("delta", "width"), [(0.05, 5.13), (0.01, 7.02), (0.001, 9.52)])
def test_prolate_half_widths_are_slepians(delta, width):
    assert windows.prolate_shape(delta).half_width == pytest.approx(width, abs=0.02)


@pytest.mark.parametrize("delta", [0.5, 0.05, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("tolerance", [1.0, 0.3, 0.0433, 0.011])
def test_a_fitted_window_keeps_its_tolerance_at_every_offset(delta, tolerance):
    window = windows.fitted(tolerance, delta)
    for phase in 1 + np.linspace(0, 2 * np.pi / window.size, 17):
        assert fourier_law(window, phase)[np.abs(errors(window, phase)) > tolerance].sum() <= delta


@pytest.mark.parametrize("points", [4, 16, 256])
def test_the_unpadded_sine_window_has_the_errors_that_the_plans_assume(points):
    window = windows.sine(points)
    for phase in np.linspace(0, 2 * np.pi / points, 33):
        law, error = fourier_law(window, phase), errors(window, phase)
        assert np.sqrt(law @ error**2) <= 1.1 * np.pi / points
        assert law[np.abs(error) <= 2 * np.pi / points + 1e-12].sum() >= 8 / np.pi**2


def test_moments_of_batches_add_to_those_of_the_whole():
    values = np.random.default_rng(0).lognormal(size=1000) + 1e3
    whole, joined = Moments.of(values), sum(map(Moments.of, np.split(values, [1, 400])), Moments())
    assert [joined.count, joined.mean, joined.second, joined.third, joined.fourth] == pytest.approx(
        [whole.count, whole.mean, whole.second, whole.third, whole.fourth], rel=1e-9
    )


def test_a_constant_sample_has_no_hits():
    assert Moments.of(np.full(63, 0.1)).hits == Moments.of(np.full(64, 1e-3)).hits == 0
