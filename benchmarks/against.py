"""Seeded results and run times of this checkout, beside those of a commit.

Usage: against.py COMMIT [WORD ...]. Each side runs the cases of `seeded_cases.py` in a process of
its own. They take turns, so a busy machine slows both alike.
"""

import multiprocessing
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 7
ROUNDING = 1e-9  # the relative difference up to which two results count as the same
OTHER_STEP = 0.1  # the relative change of a default step that counts
SLOWER = 1.1

Numbers = dict[str, np.ndarray]


def checked_out(commit: str) -> Path:
    """A copy of the package at that commit. It is kept, and with it its compiled kernels."""
    git = ["git", "-C", str(ROOT)]
    name = subprocess.check_output([*git, "rev-parse", "--verify", commit], text=True).strip()
    folder = ROOT / "build" / "against" / name
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.check_output([*git, "archive", name, "langevin_school"])
        subprocess.run(["tar", "-xC", str(folder)], input=archive, check=True)
    return folder


def use_package_in(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import langevin_school

    assert Path(langevin_school.__file__).parents[1] == folder
    warnings.simplefilter("ignore")


def names() -> list[str]:
    from seeded_cases import CASES

    return list(CASES)


def numbers(name: str) -> Numbers:
    from seeded_cases import CASES

    return CASES[name].numbers()


def seconds(name: str) -> float:
    """The processor time of a case's long run, or NaN if it has none."""
    from seeded_cases import CASES

    if (run := CASES[name].long_run) is None:
        return np.nan
    began = time.process_time()
    run()
    return time.process_time() - began


def difference(old: np.ndarray | None, new: np.ndarray | None) -> float:
    """The largest difference, as a share of the largest old value."""
    if old is None or new is None or not np.array_equal(np.isfinite(old), np.isfinite(new)):
        return np.inf
    old, new = (each[np.isfinite(each)].astype(float) for each in (old, new))
    return float(np.abs(new - old).max(initial=0) / (np.abs(old).max(initial=0) or 1))


def compared(name: str, sides: list[ProcessPoolExecutor]) -> bool:
    """Print a case's row, and say whether its numbers and its speed have held."""
    old, new = (each.result() for each in [side.submit(numbers, name) for side in sides])
    gaps = {key: difference(old.get(key), new.get(key)) for key in old}
    step = gaps.pop("default step", 0.0)
    worst = max(gaps, key=gaps.__getitem__)
    times = [[side.submit(seconds, name).result() for side in sides] for _ in range(ROUNDS)]
    before, after = np.min(times, axis=0)
    found = f"{gaps[worst]:.0e} in {worst}" if gaps[worst] else "none"
    found += f"; {step:.0%} in the default step" * (step >= 0.005)
    ratio = f"{after / before:.2f} of {before:.2f} s" if before > 0 else ""
    print(f"| {name} | {found} | {ratio} |", flush=True)
    return gaps[worst] <= ROUNDING and step < OTHER_STEP and not after > SLOWER * before


def main(commit: str, *words: str) -> int:
    fresh = multiprocessing.get_context("spawn")
    sides = [
        ProcessPoolExecutor(1, fresh, use_package_in, (folder,))
        for folder in (checked_out(commit), ROOT)
    ]
    chosen = [
        name
        for name in sides[1].submit(names).result()
        if not words or any(word in name for word in words)
    ]
    print("| Case | Largest relative difference | Time |\n|---|---|---|")
    changed = [name for name in chosen if not compared(name, sides)]
    print(f"\nChanged or over a tenth slower: {'; '.join(changed) or 'none'}")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
