import pytest

from shillwatch.cli.file_options import file_options
from shillwatch.intake.files import read_ratings


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a ratings file, with the command line's options."""

    def read(content, **options):
        path = tmp_path / "ratings"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_ratings(path, file_options(**options))

    return read
