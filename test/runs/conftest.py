import pytest


@pytest.fixture(autouse=True)
def solver_never_fails(caplog):
    yield
    assert not [
        record for record in caplog.get_records("call") if "solver failed" in record.message
    ]
