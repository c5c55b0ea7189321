"""How any result shows itself: at a prompt, in a notebook, and on a user's axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from refugia.landscapes.inputs.errors import InputError, refused
from refugia.presenting.words.phrases import clipped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from refugia.presenting.words.overviews import Overview


class Shown:
    """A subclass gives `overview` and `_draw`. Matplotlib is slow to import, so that waits."""

    def __init_subclass__(cls) -> None:
        cls.__repr__ = Shown.__repr__  # type: ignore[method-assign]  # before any dataclass's own

    def __repr__(self) -> str:
        overview = self.overview()
        title = f" {clipped(overview.title, 50)!r}" if overview.title else ""
        return f"<{type(self).__name__}{title}: {clipped(overview.headline, 200)}>"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the main plot on these Matplotlib axes, or on new ones, and return them."""
        from matplotlib.axes import Axes

        from refugia.presenting.figures import style

        if ax is not None and not isinstance(ax, Axes):
            raise refused("ax", f"must be one Matplotlib Axes, not {type(ax).__name__}.")
        if not self._can_draw():
            raise InputError("there is nothing to plot. Run the command again to finish it.")
        ax = style.users_axes() if ax is None else ax
        self._draw(ax)
        return ax

    def _repr_html_(self) -> str:
        from refugia.presenting.figures import style
        from refugia.presenting.reports import cell

        figure = None
        if self._can_draw():
            figure, ax = style.figure(size=style.MAIN_SIZE)
            self._draw(ax)
        return cell.html(self.overview(), figure, getattr(self, "notes", ()))

    def overview(self) -> Overview:
        raise NotImplementedError

    def _draw(self, ax: Axes) -> None:
        raise NotImplementedError

    def _can_draw(self) -> bool:
        return True
