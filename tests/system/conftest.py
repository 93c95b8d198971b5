"""Fixtures for all system tests. harness/lab/__init__.py describes the harness."""
import pytest

pytest.register_assert_rewrite("lab", "faults")

from faults import Ledger  # noqa: E402 (after the line above, so that assertions are explained)
from lab import Lab, Registry  # noqa: E402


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


@pytest.fixture(scope="module")
def small_registry(module_lab):
    registry = Registry(module_lab, ipv6=False)
    for name in "shop", "bank", "club", "farm":
        registry.child(name)
    return registry.start()


@pytest.fixture
def ledger(small_registry):
    """That registry with all children in sync, and a Csyncd that writes through a Ledger."""
    for child in small_registry.children.values():
        child.request(1, 2)
        small_registry.primary.set_delegation(child.name, child.wanted())
    small_registry.publish()
    ledger = Ledger(small_registry)
    yield ledger
    if ledger.csyncd.daemon:
        ledger.csyncd.daemon.stop()
