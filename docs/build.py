"""Pages made from the stored notebooks: `build.py claims` or `build.py html FOLDER`."""

import re
import sys
from pathlib import Path

import nbformat

from rnlib.book import claims, runner
from rnlib.tables.files import replacing

CLAIMS = Path(__file__).with_name("claims.md")
INTRODUCTION = """\
# The claims

<!-- Made from the notebooks by `make refresh`. Do not edit. -->

{tally}.

A claim is a printed number or a checkable statement, tested as a notebook runs. It is *reproduced*
if it holds within the tolerance, and *corrected* if the notebook holds a counter-example. Where the
paper makes a statement in words, the example and the threshold that test it are ours. The few
claims of chapters 19 to 21 that compare the library with other software are ours too.

## Corrections

The paper's core stands: its printed quadratures and confusion matrices all come out as printed. The
items below are slips of notation, statements that need a further condition, and expectations that
our examples did not bear out. Many concern parts that the paper itself offers as first steps. We
did not have the author's code, so some may be our misreading; each links to its evidence.
"""


def claims_page() -> str:
    """List the corrections, then every other claim by chapter."""
    corrections, chapters, every = [], [], []
    for path in runner.notebooks():
        notebook = nbformat.read(path, 4)
        title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
        link, found = f"[{title}](../notebooks/{path.name})", claims.stored(notebook)
        every += found
        for claim in found:
            if claim.verdict == claims.CORRECTED:
                within = "" if claim.tolerance == "none" else f" (tolerance {claim.tolerance})"
                corrections.append(
                    f"1. **{claim.place}.** *Tested:* {claim.statement}\n"
                    f"   *Expected* {claim.paper}{within}; *found* {claim.ours}.\n"
                    f"   **{claim.correction}** See {link}."
                )
        rest = [claim for claim in found if claim.verdict != claims.CORRECTED]
        chapters.append(f"### {link}\n\n{claims.layout(rest).text}")
    head = INTRODUCTION.format(tally=claims.tally(every))
    return "\n\n".join([head.strip(), "\n".join(corrections), "## Reproduced", *chapters]) + "\n"


def export(folder: Path) -> None:
    """Write each notebook as a page that links to the other pages."""
    from nbconvert import HTMLExporter

    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    pages = {}
    for path in runner.notebooks():
        notebook = nbformat.read(path, 4)
        for cell in notebook.cells:
            cell.source = re.sub(r"\]\((\w+)\.ipynb\)", r"](\1.html)", cell.source)
            for output in cell.get("outputs", ()):
                for kind in {"image/png", "image/jpeg"} & set(output.get("data", ())):
                    panels = re.findall(r"(?m)^\[.*", output.data["text/plain"])
                    output.metadata[kind] = {"alt": " ".join(panels)}
        notebook.metadata.title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
        pages[f"{path.stem}.html"] = exporter.from_notebook_node(notebook)[0]
    for name, page in {"index.html": next(iter(pages.values())), **pages}.items():
        with replacing(folder / name) as scratch:
            scratch.write_text(page, encoding="utf-8")
    print(f"Written: {folder / 'index.html'}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["claims"]:
            CLAIMS.write_text(claims_page(), encoding="utf-8")
        case ["html", target]:
            export(Path(target))
        case _:
            sys.exit(__doc__)
