import pytest

from freshpool.model.units import MESSAGE_UNITS


@pytest.fixture(autouse=True)
def own_message_units():
    """Flags that are read outside a command would leave their units to later tests."""
    token = MESSAGE_UNITS.set(MESSAGE_UNITS.get())
    yield
    MESSAGE_UNITS.reset(token)
