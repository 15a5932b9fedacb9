"""The command that serves the workbench as a page."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from polarlab.cli.notebooks import JUPYTER, USUAL_FOLDER, Folder, prepare


def app(
    place: Folder = USUAL_FOLDER,
    port: Annotated[int, Option(min=1, max=65535, help="If it is taken, the next free one.")] = 8866,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
) -> None:
    """Serve the workbench as a page, to this machine only. Your work is kept in the folder.

    The page asks for the token in the printed address. Set JUPYTER_TOKEN to choose it.
    """
    from polarlab.cli.serving.server import serve

    prepare(Path(place))
    os.environ["POLARLAB_FOLDER"] = str(Path(place).resolve())
    serve(JUPYTER / "polarlab.ipynb", port, open_browser=not no_browser)
