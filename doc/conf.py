"""Sphinx settings. Building the manual runs every example, so the gallery is always true."""

import os
import subprocess
import sys
from pathlib import Path

from sklearn_sparse import __version__

project, release = "sklearn_sparse", __version__
extensions = ["sphinx.ext.autodoc", "myst_parser", "numpydoc"]
exclude_patterns = ["_build", "_output"]
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Docstrings inherited from scikit-learn refer to labels in its own manual.
suppress_warnings = ["ref.ref"]
html_theme = "alabaster"
html_theme_options = {"page_width": "1100px"}

HERE = Path(__file__).parent


def run_examples() -> None:
    """Leave each example's printed output, and any picture, in `_output`."""
    output, gallery = HERE / "_output", (HERE / "gallery.md").read_text()
    output.mkdir(exist_ok=True)
    for script in sorted((HERE / "examples").glob("*.py")):
        if f"examples/{script.name}" not in gallery:
            raise RuntimeError(f"{script.name} is missing from gallery.md")
        command = [sys.executable, "-W", "error::UserWarning", script]
        environment = os.environ | {"MPLBACKEND": "Agg"}
        result = subprocess.run(
            command, cwd=output, env=environment, capture_output=True, text=True
        )
        if result.returncode:
            raise RuntimeError(f"{script.name} failed:\n{result.stderr}")
        (output / f"{script.stem}.txt").write_text(result.stdout)


run_examples()
