"""The form that takes a reader from an uploaded log to settings."""

import math
from functools import lru_cache
from inspect import signature
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt

from ...advice.controllers import CONTROLLERS
from ...advice.fit_report import fit_sections
from ...advice.recommendation import recommend
from ...advice.report import as_html
from ...identify import Fit, fit_model, read_step_test
from ...models import PidlibError
from ...models.options import COLUMN_PARAMETERS, as_parameter, options_spelt
from ...studies.parameters import number_parameter
from ..book.outputs import SHARPNESS, publish
from ..raster import png
from ..tuning import plot_tuning
from .dashboard import notes_html
from .explore import checked_ipywidgets
from .frames import DPI, image_html

# Every keyword gets a box, so that whatever a message asks for can be given.
_LOG = [*signature(read_step_test).parameters, "model"][1:]
_TUNING = [k for k in signature(recommend).parameters if k not in (*_LOG, "controller", "force")]
_WORDS = ("time_unit", "decimal", "date_order", "encoding", "sheet", "model", "structure")
_ALT = "The log with the fitted model, and the tuned loop if there is one."


@lru_cache(maxsize=1)  # another controller needs no new fit
def _fitted(content: bytes, model: str = "auto", **reading: Any) -> Fit:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "log")).write_bytes(content)
        return fit_model(read_step_test(path, **reading), model)


class UploadForm:
    """The widgets of `upload_form`, and what happens when they change."""

    def __init__(self) -> None:
        widgets = checked_ipywidgets("The upload form", "pidlib.identify.read_step_test")
        look = {"continuous_update": False, "style": {"description_width": "8em"}}
        self.file = widgets.FileUpload(description="Upload a log", layout={"width": "12em"})
        names = [("any: general forms", ""), *((name, name) for name in CONTROLLERS)]
        self.controller = widgets.Dropdown(options=names, description="controller")
        self.force = widgets.Checkbox(description="force")
        self.boxes = {
            name: widgets.Text(description=COLUMN_PARAMETERS.get(name, name), **look)
            for name in (*_LOG, *_TUNING)
        }
        grid = widgets.Box([*self.boxes.values(), self.force], layout={"flex_flow": "row wrap"})
        self.options = widgets.Accordion([grid], titles=["Options (type, then press Enter)"])
        self.view = widgets.HTML().add_class("jp-RenderedHTMLCommon")
        top = widgets.HBox([self.file, self.controller])
        self.box = widgets.VBox([top, self.options, self.view]).add_class("pidlib-upload")
        for control in (self.file, self.controller, self.force, *self.boxes.values()):
            control.observe(self.update, "value")

    def update(self, change: Any = None) -> None:
        """Read, fit and tune. Settings are never left standing for another file or option."""
        for file in self.file.value:
            self.view.value = notes_html([f"Working on {file.name}…"])
            with options_spelt(as_parameter):
                self.view.value = notes_html([f"File: {file.name}"]) + self._answer(file.content)

    def _answer(self, content: memoryview) -> str:
        given = {name: text for name, box in self.boxes.items() if (text := box.value.strip())}
        fit = advice = None
        try:
            for name in [name for name in given if name not in (*COLUMN_PARAMETERS, *_WORDS)]:
                given[name] = number_parameter(name, given[name], above=-math.inf)
            fit = _fitted(bytes(content), **{k: given.pop(k) for k in _LOG if k in given})
            given |= {"controller": self.controller.value, "force": self.force.value}
            html = (advice := recommend(fit, **given))._repr_html_()
        except PidlibError as error:
            html, self.options.selected_index = notes_html([f"No settings. {error}"]), 0
        if fit is None:
            return html
        plt.close(figure := plot_tuning(advice or fit))
        picture = image_html(png(figure, SHARPNESS * DPI), _ALT)
        return html + picture + as_html(fit_sections(fit.as_dict())[1:])


def upload_form() -> None:
    """Display a form in which to upload a log, pick a controller and read the settings.

    A bad file or an unusable fit shows a sentence, and each option that it can ask for has a box.
    It needs a running kernel: tag its cell ``remove-output`` and ``nbval-ignore-output``.
    """
    publish({**UploadForm().box._repr_mimebundle_(), "text/plain": "Run this cell for the form."})
