"""Keep the tutorial's notebook and pictures in step with its text, which is `tutorial.md`.

python docs/notebook.py            # write tutorial.ipynb, run it, and write the pictures
python docs/notebook.py --check    # run tutorial.ipynb, and fail if it or a picture is amiss
"""

import base64
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent
PICTURE = re.compile(r"^!\[.*\]\((.*)\)\n*", re.MULTILINE)


def notebook_of(text: str) -> nbformat.NotebookNode:
    """Give a cell to each block of code and to the text between, less the pictures."""
    parts = re.split(r"```python\n(.*?)```", PICTURE.sub("", text), flags=re.DOTALL)
    kinds = nbformat.v4.new_markdown_cell, nbformat.v4.new_code_cell
    cells = [
        kinds[position % 2](part.strip(), id=f"cell-{position}")
        for position, part in enumerate(parts)
        if part.strip()
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def pictures_of(notebook: nbformat.NotebookNode) -> list[bytes]:
    """Run a notebook, and give the figures that it shows."""
    cells = NotebookClient(notebook, timeout=600).execute().cells
    shown = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    return [base64.b64decode(each["image/png"]) for each in shown if "image/png" in each]


def main(is_check: bool) -> None:
    """Write or check."""
    text, path = (FOLDER / "tutorial.md").read_text(encoding="utf-8"), FOLDER / "tutorial.ipynb"
    if not is_check:
        nbformat.write(notebook_of(text), path)
    notebook = nbformat.read(path, as_version=4)
    if notebook != notebook_of(text):
        sys.exit("tutorial.ipynb differs from tutorial.md. Run: python docs/notebook.py")
    names, pictures = PICTURE.findall(text), pictures_of(notebook)
    if len(pictures) != len(names):
        sys.exit(f"The notebook shows {len(pictures)} figures, but the text has {len(names)}.")
    if not is_check:
        for name, picture in zip(names, pictures, strict=True):
            (FOLDER / name).write_bytes(picture)


if __name__ == "__main__":
    main("--check" in sys.argv)
