"""What `make bench` measures. Every speed is a ratio of two times from the same run."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "notebooks"))  # for the models in studies/
