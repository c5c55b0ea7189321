import pytest

from refugia.landscapes.spec import LandscapeSpec


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, exactly as given, and return its path."""

    def write(content, name="patches.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """The landscape in a file with this content. `links` is the content of a second file."""

    def read(content, links=None, **keys):
        if links is not None:
            keys["links"] = write(links, "links.csv")
        return LandscapeSpec(kind="file", path=write(content), **keys).build()

    return read
