"""Fixtures for all system tests. lab/__init__.py describes the harness."""
import pytest

pytest.register_assert_rewrite("lab", "faults")

from lab import Lab  # noqa: E402 (after the line above, so that its assertions explain themselves)


@pytest.fixture
def lab(tmp_path_factory):
    """A lab for one test. Its folder has a short name because it holds UNIX sockets."""
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture(scope="module")
def module_lab(tmp_path_factory):
    """A lab that the tests of one file share. A file's tests run in one process, in order."""
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab
