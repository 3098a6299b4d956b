"""Put other values into model text, and keep its comments and its layout."""

import re
from collections.abc import Mapping
from contextlib import suppress

from lotka._errors import LotkaError
from lotka.model._model import Model, network_of
from lotka.model.text._reader import read_antimony


def rewritten(text: str, changed: Model, keys: Mapping[str, object]) -> str:
    """Text for `changed`, which is the model of `text` but for the values of `keys`.

    The edit is made by pattern and checked by parsing. If it fails the check, the text is written afresh.
    """
    formulas = dict(network_of(changed).values)
    for key in keys:
        statement = rf"(?m)^((?:[^#\n]*?;)??[ \t]*\$?{re.escape(key)}[ \t]*=(?![=>])[ \t]*).*?(?=[ \t]*(?:[;#]|//|$))"
        text = re.sub(statement, rf"\g<1>{formulas.get(key)}", text, count=1)
    with suppress(LotkaError):
        if read_antimony(text, changed.name, changed.name) == changed:
            return text
    return changed.to_antimony()
