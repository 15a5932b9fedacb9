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
    """Serve the workbench as a page, to this machine only. What it saves goes into the folder."""
    from voila.app import main

    prepare(Path(place))
    os.environ["POLARLAB_FOLDER"] = str(Path(place).resolve())
    options = ["--Voila.ip=127.0.0.1", f"--port={port}", *(["--no-browser"] if no_browser else [])]
    main([str(JUPYTER / "polarlab.ipynb"), *options])
