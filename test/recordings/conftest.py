import pytest

from support.recordings import imported


@pytest.fixture
def read(tmp_path):
    """Import texts or bytes, as the files a.csv, b.csv and so on."""

    def read(*contents, **options):
        paths = [tmp_path / f"{letter}.csv" for letter, _ in zip("abcd", contents)]
        for path, content in zip(paths, contents):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return imported(*paths, **options)

    return read
