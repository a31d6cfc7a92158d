"""Fixtures for the whole suite."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def public_data() -> Path:
    """Public data sets that are not ours to ship."""
    folder = ROOT.parent / "shared" / "public-data"
    if not folder.is_dir():
        pytest.skip("../shared/public-data is not beside the checkout")
    return folder


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.browser)
