"""What a wheel carries besides the code: the notebooks, without outputs, their data and the manual.

`make lab` works in notebooks/, so a used clone holds results there that are not ours to ship.
"""

import json
import shutil
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Bundle(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self.scratch = Path(tempfile.mkdtemp())
        for name in (Path(self.root) / "bundled.txt").read_text().split():
            source = Path(self.root) / name
            if self.target_name == "wheel" and version == "editable":
                return
            if source.suffix == ".ipynb":
                source = self._without_outputs(source)
            inside = f"polarlab/bundled/{name}" if self.target_name == "wheel" else name
            build_data["force_include"][str(source)] = inside

    def _without_outputs(self, path: Path) -> Path:
        notebook = json.loads(path.read_text(encoding="utf-8"))
        notebook["metadata"].pop("widgets", None)
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                cell.update(outputs=[], execution_count=None)
        (self.scratch / path.name).write_text(json.dumps(notebook, indent=1))
        return self.scratch / path.name

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        shutil.rmtree(self.scratch)
