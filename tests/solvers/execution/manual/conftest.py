import pytest
from support.laboratory import Laboratory


@pytest.fixture
def lab(tmp_path):
    return Laboratory(tmp_path).define()
