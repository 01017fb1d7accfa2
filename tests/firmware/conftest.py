import pytest


@pytest.fixture(autouse=True)
def _micropython(tool):
    tool("micropython")
