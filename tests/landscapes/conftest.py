import pytest

from landscapes.spec import LandscapeSpec


@pytest.fixture
def read(write):
    """The landscape in a file with this content. `links` is the content of a second file."""

    def read(content, links=None, **keys):
        if links is not None:
            keys["links"] = write(links, "links.csv")
        return LandscapeSpec(kind="file", path=write(content), **keys).build()

    return read
