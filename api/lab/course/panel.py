"""The one kind of widget that lessons use. It is live both in marimo and in Jupyter."""

from pathlib import Path
from typing import Any, ClassVar

import anywidget
import jinja2
import traitlets

from gridmatch.experiments.report import oneline
from gridmatch.experiments.report.style import RED
from gridmatch.lab import views

_HERE = Path(__file__).parent
_TEMPLATES = jinja2.Environment(loader=jinja2.FileSystemLoader(_HERE.parent), autoescape=True)
_TEMPLATES.filters["money"] = views.money


def macros(template: str) -> Any:
    """The macros of a template under ``gridmatch/lab``, to be called as functions."""
    return _TEMPLATES.get_template(template).module


def _joined(*files: str) -> str:
    return "".join((_HERE / name).read_text(encoding="utf-8") for name in files)


class Panel(anywidget.AnyWidget):
    """Shows what ``draw`` returns, and again after each of its ``ACTIONS``, which are methods.

    In the HTML, a button or a form names its action in ``data-act``. Code may call the same
    methods, and then ``redraw``, or ``show`` where the notebook has no widgets.
    """

    ACTIONS: ClassVar[tuple[str, ...]] = ()
    _esm = oneline.script() + _joined("code_box.js", "panel.js")
    _css = _joined("panel.css", "../control_room/room.css")
    parts = traitlets.List(traitlets.Unicode()).tag(sync=True)

    def __init__(self) -> None:
        super().__init__()
        self.redraw()
        self.on_msg(self._heard)

    def draw(self) -> list[str]:
        """Pieces of HTML, always as many. The page mends only what has changed in them."""
        raise NotImplementedError

    def redraw(self) -> None:
        # The first part is kept for the message after an action that failed.
        self.parts = ["", *map(str, self.draw())]

    def show(self) -> "views.Html":
        """The panel as it now stands, as a picture with no live controls."""
        return views.Html(f'<style>{self._css}</style><div class="gm">{"".join(self.draw())}</div>')

    def _heard(self, _: object, message: dict[str, Any], buffers: object) -> None:
        try:
            if message["act"] not in self.ACTIONS:
                raise ValueError(f"there is no action {message['act']!r} here")
            getattr(self, message["act"])(**message["fields"])
            self.redraw()
        except (ValueError, OSError) as error:
            self.parts = [views.note(str(error), RED).text, *self.parts[1:]]
        finally:
            self.send({"ticket": message.get("ticket")})
