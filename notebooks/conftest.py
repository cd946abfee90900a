"""Under nbval, notebooks draw no progress bars, write no files, and assert their verdicts."""

import os

os.environ.update(SHSIM_PROGRESS="0", SHSIM_FIGURES="", SHSIM_STRICT="1")
