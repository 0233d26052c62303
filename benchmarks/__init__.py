"""Speed, memory and accuracy, measured as ratios within one run. See `docs/performance.md`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the slow twins live there
