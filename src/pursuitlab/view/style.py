"""The look that all pictures and pages share."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ASSETS = Path(__file__).with_name("assets")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";$', re.MULTILINE)

# Okabe and Ito's palette for colour-blind readers, less its black and pale yellow, then two of Paul Tol's.
# Hue is never the only cue: teams differ in shape, agents carry numbers, and curves differ in marker and dash.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#999933", "#882255")
DASHES = ("-", "--", "-.", ":")
FLOOR = "#ffffff"
WALL = "#c9ccd1"
INK = "#1c2128"
UNSEEN = "#7e57c2"
SIGHT = "#b07400"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


@contextmanager
def plot_style() -> Iterator[None]:
    """Matplotlib settings under which users' names stay text, and PDFs embed fonts that publishers accept."""
    import matplotlib

    settings: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "pdf.fonttype": 42,
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(settings):
        yield


def render_template(name: str, **values: Any) -> str:
    """Fill one of the package's pages. Values are escaped. `asset` inlines a file, and `bundle` a module."""
    import jinja2
    from markupsafe import Markup

    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return pages.get_template(name).render(
        asset=lambda file: Markup((ASSETS / file).read_text("utf-8")),
        bundle=lambda file: Markup(_bundled(file, set())),
        **values,
    )


def _bundled(module: str, included: set[str]) -> str:
    """An ES module with those that it imports in place of the imports, as a page in one file cannot fetch them."""
    if module in included:
        return ""
    included.add(module)
    text = re.sub(r"^export ", "", (ASSETS / module).read_text("utf-8"), flags=re.MULTILINE)
    return _IMPORT.sub(lambda found: _bundled(found[1], included), text)
