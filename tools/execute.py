"""Run notebooks with papermill, and put their outputs in place only once they are whole.

A notebook's metadata records the files of figures/ that are its own. One that would overwrite
another's, as a copy would, writes to figures/<its name>/ instead.
"""

import argparse
import os
import re
import shlex
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import nbformat
import papermill
import yaml
from traitlets.config import Config

from tools.contents import is_copy, record

# JupyterLab writes this into every notebook that it opens, unless it is there already.
KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


def parse(text: str) -> dict[str, Any]:
    """Parameters from words such as `zeta=1e-3 momenta=[10, 20]`."""
    words = shlex.split(re.sub(r"\[[^]=]*\]", lambda match: match[0].replace(" ", "\0"), text))
    parameters = {}
    for word in words:
        name, equals, value = word.replace("\0", " ").partition("=")
        try:
            parameters[name] = _typed(name, yaml.load(value, yaml.BaseLoader))
        except yaml.YAMLError:
            equals = ""
        if not (equals and value):
            raise ValueError(f"Cannot read {word!r} in PARAMS: write each as name=value.")
    return parameters


def _typed(name: str, value: Any) -> Any:
    """YAML supplies only the lists. Its own numbers would make 630 of 10:30, and 8 of 010."""
    if isinstance(value, list):
        return [_typed(name, item) for item in value]
    if isinstance(value, dict) or re.search(r"\d\s*:", value or ""):
        raise ValueError(
            f"Cannot read {name} in PARAMS: write a range out as a list, as in {name}=[10, 20, 30]."
        )
    if re.fullmatch(r"[+-]?\d+", value or ""):
        return int(value)
    if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?", value or ""):
        return float(value)
    words = {"none": None, "null": None, "~": None, "true": True, "false": False}
    return words.get(str(value).lower(), value)


def _short_folder() -> str | None:
    """A temporary folder for the kernel's sockets, whose paths may have only about 100 bytes."""
    folders = (tempfile.gettempdir(), "/tmp", "/var/tmp")
    return next((f for f in folders if len(os.fsencode(f)) < 60 and os.access(f, os.W_OK)), None)


def assign(notebooks: list[Path], parameters: dict[str, Any]) -> dict[Path, dict[str, Any]]:
    """Each notebook's share of the parameters. If any are given, those with none are left out."""
    if not parameters:
        return {notebook: {} for notebook in notebooks}
    from shsim import checks  # the package takes a while to import, and only this needs it

    known = {notebook: papermill.inspect_notebook(notebook) for notebook in notebooks}
    for name in parameters:
        checks.choice("notebook parameter", name, sorted(set().union(*known.values())))
    shares = {
        nb: {k: v for k, v in parameters.items() if k in names} for nb, names in known.items()
    }
    return {notebook: share for notebook, share in shares.items() if share}


def scrub(notebook: Any) -> None:
    """Take out all that differs from one run to the next, and keep what JupyterLab would put back."""
    kept = {
        key: notebook.metadata[key]
        for key in ("language_info", "shsim")
        if key in notebook.metadata
    }
    notebook.metadata = {"kernelspec": KERNEL, **kept}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        for output in cell.get("outputs", []):
            # A widget is dead without its kernel, so only its text is kept.
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)


def own_files(notebook: Path) -> set[str]:
    """The names of the files in figures/ that no other notebook may overwrite."""
    return set() if is_copy(notebook) else set(record(notebook)["files"])


def _would_overwrite(notebook: Path, names: list[str]) -> bool:
    new_names = set(names) - own_files(notebook)
    return any(new_names & own_files(other) for other in notebook.parent.glob("*.ipynb"))


def _redirect_links(notebook: Any, folder: str) -> None:
    """Point the links in the outputs at a folder within figures/."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            for kind in data.keys() & {"text/markdown", "text/plain"}:
                data[kind] = data[kind].replace("](../figures/", f"](../figures/{folder}/")


def execute(notebook: Path, parameters: dict[str, Any], into: Path, strict: bool) -> list[Path]:
    """Write the executed notebook and its figures under `into`, and return the figures' paths.

    If `strict`, a verdict that differs from the expected one is a failure, except in a copy.
    """
    strict = strict and not is_copy(notebook)
    for folder in ("build", "figures", "notebooks"):
        (into / folder).mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=into / "build", prefix="running-") as name,
        tempfile.TemporaryDirectory(dir=_short_folder()) as sockets,  # so it needs no network port
        mock.patch.dict(os.environ),  # the kernel inherits what is set below, and no later one does
    ):
        scratch = Path(name).resolve()
        os.environ.update(
            SHSIM_FIGURES=str(scratch), SHSIM_PROGRESS="0", SHSIM_STRICT="1" if strict else ""
        )
        try:
            result = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                cwd=notebook.parent,
                kernel_name="python3",
                progress_bar=False,
                config=Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/kernel"}),
                # Asked politely, a kernel may log a KeyboardInterrupt and take seconds to close.
                shutdown_kernel="immediate",
            )
        except papermill.PapermillExecutionError as error:
            raise RuntimeError(f"{error}\n{notebook} failed; its figures are unchanged.") from None
        last = [cell for cell in result.cells if cell.cell_type == "code"][-1]
        if last.metadata.papermill.status != "completed":  # papermill returns quietly on Ctrl-C
            raise RuntimeError(f"{notebook} was interrupted; its figures are unchanged.")
        scrub(result)
        return _put_in_place(notebook, result, scratch, into)


def _put_in_place(notebook: Path, result: Any, scratch: Path, into: Path) -> list[Path]:
    """Move the files of a finished run out of `scratch`, and then the executed notebook."""
    names = sorted(path.name for path in scratch.iterdir())
    folder = into / "figures"
    if _would_overwrite(notebook, names):
        folder /= notebook.stem
        folder.mkdir(exist_ok=True)
        _redirect_links(result, notebook.stem)
    else:
        result.metadata["shsim"] = {"notebook": notebook.name, "files": names}
    nbformat.write(nbformat.from_dict(result), scratch / notebook.name)
    figures = [(scratch / name).replace(folder / name) for name in names]
    (scratch / notebook.name).replace(into / "notebooks" / notebook.name)
    return figures


def studies_used(path: Path) -> set[Path]:
    """The modules of notebooks/studies that a notebook imports, directly or not."""
    found: set[Path] = set()
    queue = [path]
    while queue:
        lines = re.findall(r"from studies[. ][^\n]*", queue.pop().read_text(encoding="utf-8"))
        words = set(re.findall(r"\w+", " ".join(lines).replace("\\n", " ")))
        new = {module for module in (path.parent / "studies").glob("*.py") if module.stem in words}
        queue += new - found
        found |= new
    return found


def write_stamp(stamp: Path, inputs: list[Path]) -> None:
    """Tell make that the notebook is stale once any of `inputs` changes or is missing."""
    names = " ".join(path.as_posix() for path in inputs)
    stamp.parent.mkdir(parents=True, exist_ok=True)
    partial = stamp.with_suffix(".partial")
    partial.write_text(f"{stamp.as_posix()}: {names}\n" + (f"{names}:\n" if names else ""))
    partial.replace(stamp.with_suffix(".d"))
    stamp.touch()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--parameters", default="")
    parser.add_argument("--into", type=Path, default=Path())
    parser.add_argument("--stamp", type=Path)
    arguments = parser.parse_args()
    try:
        shares = assign(arguments.notebooks, parse(arguments.parameters))
    except ValueError as error:
        sys.exit(str(error))
    for notebook, parameters in shares.items():
        start = time.perf_counter()
        if arguments.stamp:
            arguments.stamp.unlink(missing_ok=True)
        try:
            figures = execute(notebook, parameters, arguments.into, strict=not parameters)
        except RuntimeError as error:
            sys.exit(str(error))
        if arguments.stamp:
            write_stamp(arguments.stamp, [*sorted(studies_used(notebook)), *figures])
        seconds = time.perf_counter() - start
        folder = figures[0].parent if figures else arguments.into / "figures"
        print(f"{notebook}: {len(figures)} files in {folder}, {seconds:.0f} s")


if __name__ == "__main__":
    main()
