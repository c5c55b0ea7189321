"""A figure as it is saved."""

import base64
from collections.abc import Mapping
from typing import NamedTuple

from matplotlib.figure import Figure

from refugia.presenting.figures import style


class Picture(NamedTuple):
    """A figure, drawn once for both its own file and the report."""

    png: bytes
    width: int  # on a page, in pixels
    title: str

    @classmethod
    def of(cls, figure: Figure) -> "Picture":
        title = figure.get_suptitle() or figure.axes[0].get_title()
        title = title.replace(r"\$", "$").replace("\n", ": ")
        return cls(style.png(figure), round(96 * figure.get_figwidth()), title)

    @property
    def data(self) -> str:
        return base64.b64encode(self.png).decode()


Pictures = Mapping[str, Picture]
