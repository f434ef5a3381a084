"""Runs the trials, and counts the failures by feature."""

import argparse
import json
import signal
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from scripts import mixed
from scripts.mixed.scenes import draw
from scripts.mixed.trials import out_of_patience, trial

_KINDS = {
    "infeas": ["falsely infeasible"],
    "wrong": ["illegal", "mispriced", "overspent"],
    "refuse": ["refused"],
    "crash": ["crashed"],
}


def _rates(rows):
    """By heading: the share of queries that fail in each way, and the error of `value`."""
    losses = np.array([r["cost"] / r["best"] - 1 if r["fault"] == "dearer" else 0 for r in rows])
    valued = [r for r in rows if r.get("best") and r["value"] is not None]
    errors = np.array([abs(r["value"] / r["best"] - 1) for r in valued] or [0])
    middle, high = np.percentile(np.minimum(errors, 9.99), [50, 95])
    shares = {">1%": np.mean(losses > 0.01), ">5%": np.mean(losses > 0.05)}
    shares |= {name: np.mean([r["fault"] in kind for r in rows]) for name, kind in _KINDS.items()}
    shares |= {"value50": middle, "value95": high, "none": np.mean(errors == np.inf)}
    counts = {"seeds": len({r["seed"] for r in rows}), "queries": len(rows)}
    seconds = {"CPU s": f"{np.mean([r.get('seconds', 0) for r in rows]):.2f}"}
    return counts | {name: f"{share:.1%}" for name, share in shares.items()} | seconds


def print_rates(records):
    """A scheme that `auto` would not take counts only in its own rows."""
    groups = defaultdict(list)
    for r in records:
        keys = ["  all by auto", " scheme " + r["scheme"], *r["features"], "~" + r["variant"]]
        keys = ["~forced " + r["scheme"]] if r["variant"] == "other scheme" else keys
        for key in keys if r.get("best") or r["fault"] else []:
            groups[key].append(r)
    for number, (key, rows) in enumerate(sorted(groups.items())):
        rates = _rates(rows)
        if not number:
            print(" " * 20 + "".join(f"{name:>8}" for name in rates))
        print(f"{key.strip('~ '):20}" + "".join(f"{rate:>8}" for rate in rates.values()))


def main():
    parser = argparse.ArgumentParser(
        description=mixed.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=0)
    parser.add_argument("--log", type=Path)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--seconds", type=float, default=np.inf, help="begin no seed after this long")
    parser.add_argument(
        "--only", nargs="+", default=[], help="skip seeds that lack any of these features"
    )
    parser.add_argument("--without", nargs="+", default=[], help="skip seeds that have any of these")
    parser.add_argument("--rates", type=Path, nargs="+", default=[], help="count these logs too")
    options, begun = parser.parse_args(), time.monotonic()
    signal.signal(signal.SIGPROF, out_of_patience)
    warnings.simplefilter("ignore", RuntimeWarning)
    records = [json.loads(line) for log in options.rates for line in log.read_text().splitlines()]
    for seed in range(options.first, options.first + options.count):
        if time.monotonic() - begun > options.seconds:
            break
        if not set(options.only) <= (features := draw(seed).features) or features & set(options.without):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            found = trial(seed, (options.keep or Path(scratch)) / str(seed))
        records += found
        for r in filter(lambda r: r["fault"], found):
            query = f" at {r['place']} budget {r['budget']} depart {r['depart']}" if "place" in r else ""
            print(
                f"seed {seed} {r['variant']} [{r['scheme']}]{query}: "
                f"{r['fault']}{' (warned)' * bool(r['warned'])}: {r['detail'][:250]}",
                flush=True,
            )
        if options.log:
            with options.log.open("a") as log:
                log.writelines(json.dumps(r, default=float) + "\n" for r in found)
    print_rates(records)
    print(f"{time.process_time():.0f} CPU seconds")
    return any(r["fault"] for r in records)


if __name__ == "__main__":
    sys.exit(main())
