"""Our own TeX as MathML, which a browser sets in the page's colours, with no script or image."""

from latex2mathml.converter import convert


def mathml(tex: str) -> str:
    """A user's name reaches here only through `tex.text`, so it holds no command or markup."""
    return convert(rf"\displaystyle {tex.strip('$')}", xmlns="")
