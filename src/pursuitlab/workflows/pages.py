"""What the pages of both kinds of calibration share."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pursuitlab.io.files import replacing
from pursuitlab.view.style import plot_style, render_template


def as_pictures(figures: Iterator[tuple[str, Any]]) -> list[tuple[str, str]]:
    """Each caption, with its figure as a PNG in base 64."""
    pictures = []
    with plot_style():
        for caption, figure in figures:
            figure.savefig(stream := io.BytesIO(), format="png", dpi=130)
            pictures.append((caption, base64.b64encode(stream.getvalue()).decode()))
    return pictures


def write_page(template: str, site: Path, **values: Any) -> None:
    with replacing(site.with_name("calibration.html")) as scratch:
        scratch.write_text(render_template(template, site=site.read_text("utf-8"), **values), "utf-8", "replace")
