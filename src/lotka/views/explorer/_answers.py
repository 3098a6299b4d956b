"""The answer to each kind of request. None of it knows HTTP."""

from typing import Any

from lotka._errors import LotkaError
from lotka._wording import without_options
from lotka.tables._write import csv_text
from lotka.views.explorer._charts import charts
from lotka.views.explorer._choices import Choices
from lotka.views.explorer._scene import scene_for
from lotka.views.explorer._sliders import slider, sliders
from lotka.views.overview._attempt import noting_warnings


def drawing(asked: Any, name: str) -> dict[str, Any]:
    """Text that parses gets `sliders` and a `span`, and a model that runs `charts`. What stops short has an `error`."""
    answer: dict[str, Any] = {}
    notes: list[str] = []
    with noting_warnings(notes.append):
        try:
            choices = Choices.of(asked, name)
            answer |= {"text": choices.text, "sliders": sliders(choices.model)}
            answer["span"] = slider(choices.span)
            scene = scene_for(choices)
            answer["charts"] = charts(scene)
            notes += scene.notes
        except LotkaError as error:
            answer["error"] = without_options(str(error))
    return answer | {"notes": list(dict.fromkeys(notes))}


def download(what: str, asked: Any, name: str) -> str:
    """The "model" as text, or the table of the "runs" or their "summary"."""
    with noting_warnings(lambda _: None):  # the page shows them already
        choices = Choices.of(asked, name)
        if what == "model":
            return choices.text if choices.sized is choices.model else choices.sized.to_antimony()
        scene = scene_for(choices)
        return csv_text(scene.runs.to_frame("runs") if what == "runs" and scene.runs else scene.summary())
