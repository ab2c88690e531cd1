import pytest

from tests.support.manual import Account


@pytest.fixture
def account(tmp_path, request):
    yield (account := Account(tmp_path))
    if account.typed:  # or else the test was skipped
        assert getattr(request.function, "commands", set()) <= account.typed, "claimed, but not run"
