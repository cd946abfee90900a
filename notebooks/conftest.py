"""Under nbval, notebooks draw no progress bars, write no files, and assert their verdicts.

They replay the run that wrote figures/, so they print its links for nbval to compare.
"""

import os

os.environ.update(SHSIM_PROGRESS="0", SHSIM_FIGURES="", SHSIM_STRICT="1", SHSIM_REPLAY="1")
