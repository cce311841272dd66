"""Turn the notebooks into pages of the manual, from their stored outputs. Nothing is run."""

import base64
import json
import shutil
from pathlib import Path

DOCS = Path(__file__).parent
PAGES = DOCS / "notebooks"
PICTURES = {"image/png": "png", "image/gif": "gif"}


def write_pages(app):
    """Write a page for each notebook, and the cards that gallery.md includes."""
    shutil.rmtree(PAGES, ignore_errors=True)
    PAGES.mkdir()
    paths = sorted(DOCS.parent.glob("examples/*.ipynb"), key=lambda p: int(p.name.split("_")[0]))
    cards = [_write_page(path) for path in paths]
    (PAGES / "cards.txt").write_text("\n".join(cards), encoding="utf-8")


def _write_page(path):
    parts, pictures = [], []
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            parts.append(source.replace("](../docs/", "](../"))
            continue
        parts.append(f"```python\n{source}\n```")
        for output in cell["outputs"]:
            data = output.get("data", {"text/plain": output.get("text", "")})
            if kind := next((kind for kind in PICTURES if kind in data), None):
                pictures.append(f"{path.stem}_{len(pictures)}.{PICTURES[kind]}")
                (PAGES / pictures[-1]).write_bytes(base64.b64decode("".join(data[kind])))
                parts.append(f"![The picture that this cell draws]({pictures[-1]})")
            else:
                parts.append(f"```text\n{''.join(data['text/plain']).rstrip()}\n```")
    parts.append(f"{{download}}`Download this notebook <../../examples/{path.name}>`")
    (PAGES / f"{path.stem}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    title, summary = parts[0].split("\n\n")[:2]
    picture = f"```{{image}} notebooks/{pictures[0]}\n:width: 60%\n```"
    return f"## [{title.lstrip('# ')}](notebooks/{path.stem}.md)\n\n{summary}\n\n{picture}\n"
