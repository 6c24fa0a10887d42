"""Run the peers beside cellfit on the same data, and print time, memory and error.

"work" is what is compared: for a peer, the fit or solve alone, without imports, file reading or
compilation; for cellfit, the library call, or the whole of `cellfit fit`. The other columns are for
the whole process, in which a peer may repeat its work. The peers' loops use one core.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import compare_fit
import compare_ird
import compare_simulation
from campaign import Campaign
from workbench import TOP, Workbench


def main() -> None:
    comparisons: dict[str, Callable[[Workbench], None]] = {
        "fit": lambda bench: compare_fit.compare(bench, campaign, arguments.subset),
        "simulation": lambda bench: compare_simulation.compare(bench, campaign),
        "ird": compare_ird.compare,
        "scaling": lambda bench: compare_fit.scale(bench, campaign),
    }
    parser = argparse.ArgumentParser("tests/peers/run", description=__doc__)
    parser.add_argument(
        "manifest",
        nargs="?",
        type=Path,
        default=TOP / "fits/demo/cell.toml",
        help="a campaign whose pulse and validation records start full (default: the demo)",
    )
    parser.add_argument("--only", choices=comparisons, action="append", help="this comparison")
    parser.add_argument(
        "--subset", type=int, metavar="N", help="give the peers only N pulses and N spectra"
    )
    arguments = parser.parse_args()
    campaign = Campaign.read(arguments.manifest)
    for name in arguments.only or comparisons:
        with tempfile.TemporaryDirectory() as folder:
            comparisons[name](Workbench(TOP / "target/release/cellfit", Path(folder)))


if __name__ == "__main__":
    main()
