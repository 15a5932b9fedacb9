"""Commands that open and run the notebooks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from polarlab.cli.manual import copy_manual
from polarlab.cli.options import Scheduler
from polarlab.common.checks import check_choice, warn
from polarlab.common.files import NOTEBOOKS

USUAL_FOLDER = "polarlab-notebooks"
Folder = Annotated[str, Argument(metavar="[FOLDER]", help="Where your work goes.")]
JUPYTER = Path(__file__).parent / "jupyter"  # The page's notebook, and JupyterLab's settings.


def lab(context: Context, place: Folder = USUAL_FOLDER) -> None:
    """Copy the notebooks and the manual into a folder, keeping your own files, and open JupyterLab.

    Options after the folder, such as --no-browser or --port, go to JupyterLab.
    """
    if place.startswith("-"):  # No folder is named, and this is the first option.
        folder = Path(USUAL_FOLDER)
        extras = [place, *context.args]
    else:
        folder = Path(place)
        extras = context.args
    prepare(folder)
    for notebook in NOTEBOOKS.glob("*.ipynb"):
        if not os.path.lexists(folder / notebook.name):
            shutil.copyfile(notebook, folder / notebook.name)
    try:
        copy_manual(folder)
    except (OSError, ValueError) as error:  # The notebooks run without it.
        warn(f"the notebooks' links to the manual may not open: {error}")
    command = [sys.executable, "-P", "-m", "jupyterlab", f"--ServerApp.root_dir={folder.resolve()}"]
    command += ["--LabApp.default_url=/lab/tree/00_workbench.ipynb", *extras]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # As in a container, where JupyterLab would refuse.
        command.append("--allow-root")
    settings = os.environ.get("JUPYTER_CONFIG_PATH"), str(JUPYTER)
    os.environ["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, settings))
    if os.name == "posix":
        os.execv(sys.executable, command)
    sys.exit(subprocess.call(command))


def prepare(folder: Path) -> None:
    """While the server starts and the first page is read, the kernels compile."""
    folder.mkdir(parents=True, exist_ok=True)
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", "polarlab.cli.warm"]  # -P: import nothing from the current folder.
    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)


def figures(
    budget: Annotated[str, Option(help="quick, full or paper.")] = "quick",
    output: Annotated[Path, Option(metavar="FOLDER", help="For the figures and data.")] = Path("figures"),
    only: Annotated[str, Option(metavar="TEXT", help="Run only the notebooks with this in their name.")] = "",
    scheduler: Scheduler = None,
) -> None:
    """Run the notebooks through papermill, which draws the paper's figures and checks their numbers."""
    import papermill

    from polarlab.paper.settings import BUDGETS

    check_choice("budget", budget, BUDGETS)
    notebooks = [path for path in sorted(NOTEBOOKS.glob("*.ipynb")) if only in path.name]
    if not notebooks:
        raise ValueError(f"no notebook has {only!r} in its name")
    executed = output.resolve() / "executed"
    executed.mkdir(parents=True, exist_ok=True)
    parameters = {"budget": budget, "folder": str(output.resolve()), "scheduler": scheduler}
    for notebook in notebooks:
        print(f"running {notebook.name}", file=sys.stderr)
        source = _literal(notebook)
        copy = _literal(executed / notebook.name)
        declared = papermill.inspect_notebook(source, {})
        taken = {name: value for name, value in parameters.items() if name in declared}
        try:
            papermill.execute_notebook(source, copy, taken, cwd=executed, progress_bar=sys.stderr.isatty())
        except papermill.PapermillExecutionError as error:
            raise ValueError(f"{executed / notebook.name} failed: {error.ename}: {error.evalue}") from error
    print(f"every check passed; the figures are in {output}")


def _literal(path: Path) -> str:
    """papermill fills in whatever a path has between braces."""
    return str(path).replace("{", "{{").replace("}", "}}")
