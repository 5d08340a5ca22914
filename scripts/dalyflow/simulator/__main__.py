"""python -m dalyflow.simulator FOLDER [SEED]"""

import sys
from pathlib import Path

from dalyflow.simulator.example_files import write

if __name__ == "__main__":
    _, folder, *seed = sys.argv
    write(Path(folder), *map(int, seed))
