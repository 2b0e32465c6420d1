import asyncio
import time

import pytest

from earwise_service.base.errors import ExpiredError
from earwise_service.sessions.admission import Admission


@pytest.mark.parametrize("wait", ["listening", "finishing"])
def test_a_client_that_never_pauses_cannot_put_off_the_end(wait):
    async def run():
        async with getattr(Admission(1, 600, 1), wait)(time.monotonic() - 60):
            pass

    with pytest.raises(ExpiredError):
        asyncio.run(run())
