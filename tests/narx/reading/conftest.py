import warnings

import pytest

from narx.reading.reader import read


@pytest.fixture
def told(tmp_path):
    """Read a file's content, and return the frame with the text of each warning."""

    def told(content, *args, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = read(path, *args, **options)
        return frame, [str(warning.message).removeprefix(f"{path}: ") for warning in caught]

    return told
