"""An equation as an image that needs no font.

Reading the TeX is nearly all the work, and a Matplotlib figure would read it twice or more. So the
outlines of its letters are written out here.
"""

import base64
import re
from itertools import groupby
from operator import itemgetter

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike

SIZE, MARGIN = 13, 2.2  # points
FONT = FontProperties(size=text_to_path.FONT_SCALE, math_fontfamily="cm")
WORDS = re.compile(r"\\mathrm\{([A-Za-z]+(?:\\ [A-Za-z]+)*)\}")
COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}


def equation_svg(tex: str) -> str:
    """The equation as an SVG image, in base 64."""
    # Text is read whole, which is several times quicker than a letter at a time.
    tex = WORDS.sub(lambda found: r"\text{" + found[1].replace("\\", "") + "}", tex)
    text, points = f"${tex}$", SIZE / text_to_path.FONT_SCALE
    width, height, descent = text_to_path.get_text_width_height_descent(text, FONT, ismath=True)
    letters, outlines, rules = text_to_path.get_glyphs_mathtext(FONT, text)
    ids = {name: f"g{number}" for number, name in enumerate(outlines)}
    shapes = [f'<path id="{ids[name]}" d="{_path(*each)}"/>' for name, each in outlines.items()]
    drawn = [
        f'<use href="#{ids[name]}" transform="translate({x:.1f} {y:.1f}) scale({scale:.3f})"/>'
        for name, x, y, scale in letters
    ]
    drawn += [f'<path d="{_path(*each)}"/>' for each in rules]
    across, down = width * points + 2 * MARGIN, height * points + 2 * MARGIN
    baseline = down - MARGIN - descent * points
    image = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{across:.2f}pt" height="{down:.2f}pt" '
        f'viewBox="0 0 {across:.2f} {down:.2f}"><defs>{"".join(shapes)}</defs>'
        f'<g transform="translate({MARGIN} {baseline:.2f}) scale({points} {-points})">'
        f"{''.join(drawn)}</g></svg>"
    )
    return base64.b64encode(image.encode()).decode()


def _path(vertices: ArrayLike, codes: ArrayLike) -> str:
    """An outline in SVG's notation. Filling closes each of its loops."""
    steps = []
    for (x, y), code in zip(np.asarray(vertices).tolist(), np.asarray(codes), strict=True):
        if code in COMMANDS:
            steps.append((COMMANDS[code], f"{x:.1f} {y:.1f}"))
    return "".join(
        command + " ".join(point for _, point in run)
        for command, run in groupby(steps, key=itemgetter(0))
    )
