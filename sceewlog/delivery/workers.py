"""The worker that fits a route."""

from collections.abc import Callable

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.phones.worker import PhoneWorker
from sceewlog.delivery.route import Route
from sceewlog.delivery.worker import Worker
from sceewlog.model import Delivery


def worker_for(route: Route, queue_size: int, report: Callable[[Delivery], None]) -> Destination:
    return (PhoneWorker if route.phones else Worker)(route, route.make_sender(), queue_size, report)
