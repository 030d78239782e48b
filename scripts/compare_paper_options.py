"""Measure the settings that the paper proposes or leaves open, on seeds that no other table uses.

python scripts/compare_paper_options.py conclusion   # its conclusion's ideas, against plain BaRBF
python scripts/compare_paper_options.py omega        # the share of uniform centre proposals
python scripts/compare_paper_options.py mixing       # the two samplers of the shared scale
"""

import argparse
import dataclasses
from pathlib import Path

import jax
import numpy as np

import barbf_jax as barbf
from barbf_jax.study import functions
from barbf_jax.study.problem import as_problem

SEED = 1000
SQUARE = [(0, 1), (0, 1)]
IDEAS = {
    "band_weight=0.01": {"band_weight": 0.01},
    "retune_every=5": {"retune_every": 5},
    "hot_spots=3": {"hot_spots": 3},
    "local_search=True": {"local_search": True},
}
FITS = [
    (functions.branin, 2, (16, 24, 32, 46, 64)),
    (functions.ronkkonen, 2, (16, 24, 32, 46, 64)),
    (functions.ronkkonen, 3, (36, 43, 50, 57, 64)),
    (functions.hartmann4, 4, (36, 43, 50, 57, 64)),
]
"""A function, its inputs, and the numbers of random points to fit."""


class OneCompilation(barbf.BaRBF):
    """Short chains gain less from tight padding than they lose to compiling for it."""

    padding_step = 48


def conclusion(replications: int, checkpoint: Path) -> None:
    """Paired runs on Branin's box, where all four ideas apply."""
    problem = dataclasses.replace(
        as_problem("branin"), space=SQUARE, name="branin-box", optimum=1.047394
    )

    def regrets(settings: dict) -> np.ndarray:
        method = OneCompilation(sweeps=1000, **settings)
        study = barbf.replicate(
            problem, method=method, replications=replications, seed=SEED, checkpoint=checkpoint
        )
        return np.maximum(problem.optimum - study.best[:, -1], 1e-6)

    plain = regrets({})
    print("| setting | median regret | paired runs won | regret against plain (95%) |")
    print(f"|---|--:|--:|--:|\n| plain | {np.median(plain):.1e} | | |")
    for label, settings in IDEAS.items():
        ours = regrets(settings)
        logs = np.log(ours / plain)
        ratio, low, high = np.exp(
            logs.mean() + np.array([0, -2, 2]) * logs.std(ddof=1) / len(logs) ** 0.5
        )
        wins = np.mean(logs < 0) + np.mean(logs == 0) / 2
        print(
            f"| `{label}` | {np.median(ours):.1e} | {wins:.0%} "
            f"| {ratio:.2f}× ({low:.2f} to {high:.2f}) |",
            flush=True,
        )


def omega() -> None:
    """The full model's mixing and held-out error on 30 points of Branin's function."""
    xs = np.random.default_rng(SEED).random((230, 2))
    ys = np.asarray(jax.vmap(functions.branin)(xs), float)
    prior = barbf.Prior(free_centres=True, shared_scale=False, scale_rate=0.2)
    print("| ω | accepted | median sample size | held-out error |\n|--:|--:|--:|--:|")
    for share in (0.0, 0.1, 0.5, 0.9):
        fit = barbf.fit(
            xs[:30], ys[:30], SQUARE, method=barbf.BaRBF(prior=prior, uniform_share=share)
        )
        chains = fit.diagnose()
        error = np.sqrt(np.mean((fit.predict(xs[30:]).mean - ys[30:]) ** 2))
        size = np.median(chains.ess["centres"])
        print(
            f"| {share} | {chains.acceptance['centres']:.2f} | {size:.0f} | {error:.2f} |",
            flush=True,
        )


def mixing() -> None:
    """R-hat and the effective sample size of the scale, from four chains on each of 20 fits."""
    rng = np.random.default_rng(SEED)
    points = [(f, rng.random((size, dim))) for f, dim, sizes in FITS for size in sizes]
    print("| `sampler` | R-hat: median | worst | sample size: median | worst | fits that pass |")
    print("|---|--:|--:|--:|--:|--:|")
    for sampler in ("marginal", "paper"):
        method, figures = barbf.BaRBF(sampler=sampler), []
        for function, xs in points:
            ys, box = np.asarray(jax.vmap(function)(xs), float), [(0, 1)] * xs.shape[1]
            chains = barbf.fit(xs, ys, box, method=method).diagnose()
            figures.append([chains.r_hat["scale"], chains.ess["scale"]])
        r_hat, size = np.transpose(figures)
        print(
            f'| `"{sampler}"` | {np.median(r_hat):.3f} | {r_hat.max():.3f} | {np.median(size):.0f} '
            f"| {size.min():.0f} | {np.sum((r_hat < 1.05) & (size > 200))} of {len(points)} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=["conclusion", "omega", "mixing"])
    parser.add_argument("--replications", type=int, default=30)
    parser.add_argument("--checkpoint", type=Path, default=Path("paper-results/checkpoints"))
    args = parser.parse_args()
    if args.table == "omega":
        omega()
    elif args.table == "mixing":
        mixing()
    else:
        conclusion(args.replications, args.checkpoint)


if __name__ == "__main__":
    main()
