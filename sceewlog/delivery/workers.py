"""The worker that fits a destination."""

from collections.abc import Callable

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.lane import Lane
from sceewlog.delivery.phones.lane import PhoneWorker
from sceewlog.delivery.queue_lane import Worker
from sceewlog.model import Delivery


def worker_for(destination: Destination, queue_size: int, report: Callable[[Delivery], None]) -> Lane:
    return (PhoneWorker if destination.phones else Worker)(destination, destination.make_sender(), queue_size, report)
