"""Run the notebooks and store their outputs: python -m tests.notebooks [NAME ...]."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from nbclient import NotebookClient

import derivations

FOLDER = Path(derivations.__file__).parent / "notebooks"
NAMES = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python"},
}


class ThisInterpreter(KernelSpecManager):
    """An installed kernel named python3 may belong to another environment."""

    def get_kernel_spec(self, kernel_name):
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=launch, language="python")


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def executed(name):
    """The notebook with new outputs, less what depends on the machine, such as progress bars."""
    notebook = read(name)
    manager = KernelManager(kernel_spec_manager=ThisInterpreter())
    manager.client_class = "jupyter_client.asynchronous.AsyncKernelClient"
    client = NotebookClient(
        notebook, km=manager, timeout=600, record_timing=False, coalesce_streams=True
    )
    with TemporaryDirectory() as folder:
        variables = {**os.environ, "IPYTHONDIR": folder}
        variables.pop("MPLBACKEND", None)
        client.execute(cwd=folder, cleanup_kc=True, env=variables)
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in code_cells(notebook):
        cell.outputs = [x for x in cell.outputs if x.get("name") != "stderr" or "Warning" in x.text]
    return notebook


if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        nbformat.write(executed(name), FOLDER / f"{name}.ipynb")
        print(name)
