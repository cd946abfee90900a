"""Under nbval, notebooks draw no progress bars and write no files."""

import os

os.environ.update(SHSIM_PROGRESS="0", SHSIM_FIGURES="", SHSIM_LENIENT="")
