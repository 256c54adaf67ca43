import numpy as np
import pytest

from qnest.lookahead import fit
from qnest.lookahead.objectives import OBJECTIVES, toy_process


@pytest.fixture(scope="session")
def toy():
    return toy_process()


@pytest.fixture(scope="session")
def branin():
    f = OBJECTIVES["branin"]
    x = np.random.default_rng(1).uniform(*np.transpose(f.bounds), size=(6, 2))
    return fit(x, [f(point) for point in x], f.bounds)


@pytest.fixture(scope="session")
def refitted():
    """The slow twin of a fantasy update: scikit-learn's posterior, from scratch, with the fantasies as data."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def posterior(process, path, normals, points):
        kernel = process.amplitude * kernels.Matern(process.lengthscales, nu=2.5)
        model = GaussianProcessRegressor(kernel, alpha=process.noise, optimizer=None)
        x, y = process.points, process.values
        for point, normal in zip(path, normals, strict=True):
            mean, spread = model.fit(x, y).predict(point[None], return_std=True)
            x, y = np.vstack([x, point]), np.append(y, mean + spread * normal)
        return *model.fit(x, y).predict(points, return_cov=True), y.max()

    return posterior
