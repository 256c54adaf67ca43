"""Time and quality of one two-step design, beside BoTorch's qMultiStepLookahead. Needs the extra `benchmark`.

Both get the same six points of Branin, the same scaled outputs and the same hyperparameters, so they maximise
the same function, on one thread. The fit is outside the timing. Each point is then scored by a far larger tree.
"""

import sys
import time
import warnings

import numpy as np
import torch
from botorch.acquisition import ExpectedImprovement, qExpectedImprovement, qMultiStepLookahead
from botorch.acquisition.multi_step_lookahead import make_best_f
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.means import ZeroMean
from gpytorch.settings import min_fixed_noise
from threadpoolctl import threadpool_limits

from qnest import seeds
from qnest.lookahead import acquisition_value, design, fit
from qnest.lookahead.objectives import OBJECTIVES

TREE = 25
OURS = {"nested-mc": {"method": "nested-mc"}, "mlmc": {"method": "mlmc"}}


def branin_process(index):
    branin = OBJECTIVES["branin"]
    x = seeds.stream(index, "benchmark").uniform(*np.transpose(branin.bounds), size=(6, 2))
    return fit(x, [branin(point) for point in x], branin.bounds)


def botorch_model(process):
    x, y = torch.tensor(process.points), torch.tensor(process.values)[:, None]
    kernel = ScaleKernel(MaternKernel(nu=2.5, ard_num_dims=2)).double()
    kernel.outputscale = torch.tensor(process.amplitude, dtype=torch.double)
    kernel.base_kernel.lengthscale = torch.tensor(process.lengthscales)
    with min_fixed_noise(double_value=process.noise):
        noise = torch.full_like(y, process.noise)
        model = SingleTaskGP(x, y, noise, covar_module=kernel, mean_module=ZeroMean(), outcome_transform=None)
    probe = np.random.default_rng(0).random((20, 2))
    theirs, (mean, variance, _) = model.eval().posterior(torch.tensor(probe)), process.moments(probe)
    np.testing.assert_allclose(theirs.mean.detach().ravel(), mean, atol=1e-4)
    np.testing.assert_allclose(theirs.variance.detach().ravel(), variance, atol=1e-4)
    return model


def botorch_design(process, model, q):
    lookahead = qMultiStepLookahead(
        model,
        batch_sizes=[q],
        num_fantasies=[TREE],
        valfunc_cls=[ExpectedImprovement, qExpectedImprovement],
        valfunc_argfacs=[make_best_f, make_best_f],
        inner_mc_samples=[None, TREE],
    )
    cube = torch.tensor([[0.0, 0.0], [1.0, 1.0]], dtype=torch.double)
    size = lookahead.get_augmented_q_batch_size(1)
    x, _ = optimize_acqf(lookahead, cube, size, num_restarts=10, raw_samples=256)
    return process.box.from_unit(x.detach().numpy()[0])


def score(process, x, q):
    tree = {"acquisition": "two-step-ei", "epsilon": 1 / 64} if q == 1 else {"epsilon": 1 / 32}
    return acquisition_value(process, x, method="nested-mc", candidates=512, seed=12345, **tree)


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def main(first=0, count=10):
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    design(warm := branin_process(99), seed=0)
    botorch_design(warm, botorch_model(warm), 1)
    print("second step | method | seconds | speed-up | value / BoTorch's: mean, standard error, lowest")
    for q in (1, 2):
        seconds, values = {}, {}
        for index in range(first, first + count):
            process = branin_process(index)
            torch.manual_seed(index)
            runs = {"BoTorch": timed(botorch_design, process, botorch_model(process), q)}
            for name, options in OURS.items():
                found, taken = timed(design, process, q=q, epsilon=TREE**-0.5, seed=index, **options)
                runs[name] = found.x, taken
            for name, (x, taken) in runs.items():
                seconds.setdefault(name, []).append(taken)
                values.setdefault(name, []).append(score(process, x, q))
        for name, taken in seconds.items():
            ratios = np.divide(values[name], values["BoTorch"])
            print(
                f"{q}-EI | {name} | {np.mean(taken):.3f} | {sum(seconds['BoTorch']) / sum(taken):.0f}x | "
                f"{ratios.mean():.4f}, {ratios.std(ddof=1) / count**0.5:.4f}, {ratios.min():.4f}",
                flush=True,
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
