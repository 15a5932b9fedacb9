"""Run the notebooks, or those that are named, and keep their outputs in them, small and free of paths."""

import base64
import hashlib
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = Path(__file__).resolve().parent.parent / "notebooks"
KEPT = "kernelspec", "language_info", "title"
WIDGET = "application/vnd.jupyter.widget-view+json"


def source_digest(notebook: nbformat.NotebookNode) -> str:
    """Of the code that the outputs came from."""
    sources = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()


def with_few_colours(png: str) -> str:
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def tidy(cell: nbformat.NotebookNode) -> None:
    """A panel leaves its still picture. Progress bars and warnings, which name paths, go."""
    kept = []
    for output in cell.outputs:
        data = output.get("data", {})
        data.pop(WIDGET, None)
        is_bar = "data" in output and not data  # A finished bar leaves an empty output.
        if "image/png" in data:
            data["image/png"] = with_few_colours(data["image/png"])
        if not is_bar and output.get("name") != "stderr":
            kept.append(output)
    cell.outputs = kept


def run(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    metadata = {name: value for name, value in notebook.metadata.items() if name in KEPT}
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=None, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            tidy(cell)
    notebook.metadata = nbformat.from_dict(metadata | {"source_digest": source_digest(notebook)})
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(NOTEBOOKS.glob("*.ipynb"))):
        print(path.name, flush=True)
        run(path)
