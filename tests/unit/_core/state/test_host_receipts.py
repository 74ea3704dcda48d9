"""What a run makes of the receipts that it finds on a host."""

from datetime import datetime, timezone

from plugins.module_utils._model.observation import FileState, Observation
from plugins.module_utils._model.receipt import Receipt
from plugins.module_utils._reconcile.wanted import Wanted
from plugins.plugin_utils._core.config.consumer import Consumer
from plugins.plugin_utils._core.config.definitions import Definition
from plugins.plugin_utils._core.state.host_receipts import HostView

LINK = "/srv/current/token"


def test_a_receipt_follows_a_switched_link_without_the_time_at_which_the_earlier_file_was_written():
    earlier = Receipt("prod", "prod:billing", "/srv/1/token", fingerprint="abc", written=100.0, link=LINK)
    file = FileState("/srv/2/token", holds="abc", modified=200.0, link=LINK)
    view = HostView(Observation("receipts.json", receipts=[earlier]), None, False, datetime.now(timezone.utc))
    receipt = view.carried_over(Definition(Wanted("prod:billing"), "site", {"dest": LINK}, Consumer(), file))
    assert (receipt.dest, receipt.fingerprint, receipt.written) == ("/srv/2/token", "abc", None)
