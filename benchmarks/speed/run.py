"""Every speed benchmark, as a Markdown table. Run from benchmarks/: python -m speed.run --peers PYTHON [NAME …]"""

import argparse
import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in a job

from speed import areas, claims, kernels, protection, wide, world

BENCHMARKS = {
    "claims": claims.run,
    "survey": kernels.survey,
    "triangulation": kernels.triangulation,
    "comorbidity": kernels.comorbidity,
    "wide": wide.run,
    "protection": protection.run,
    "small": world.small,
    "world": world.run,
    "areas": areas.run,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has svy and mrtool")
    parser.add_argument("names", nargs="*", help=f"default: {' '.join(BENCHMARKS)}")
    arguments = parser.parse_args()
    print("| Work | dalyflow | Peer | Peer's time | Ratio | Peak memory |\n|---|--:|---|--:|--:|--:|")
    for name in arguments.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            BENCHMARKS[name](Path(scratch), arguments.peers)
