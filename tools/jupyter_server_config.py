"""Settings for the JupyterLab of `make lab`, which finds this file through JUPYTER_CONFIG_PATH."""

import json
from pathlib import Path
from typing import Any


def keep_python_version(model: dict[str, Any], path: str, contents_manager: Any) -> None:
    """Save a notebook with the description of Python that its file has already.

    JupyterLab writes its own version of Python into a notebook on opening it, and soon autosaves.
    """
    if model["type"] != "notebook":
        return
    file = Path(contents_manager.root_dir, path.strip("/"))
    try:
        stored = json.loads(file.read_bytes())["metadata"]["language_info"]
    except (OSError, ValueError, KeyError):  # The notebook is new.
        return
    model["content"]["metadata"]["language_info"] = stored


c = get_config()  # type: ignore[name-defined]  # noqa: F821 (Jupyter defines it)
c.ContentsManager.pre_save_hook = keep_python_version
