"""/metrics for Prometheus, and /health."""

import json
import socket
import threading
from collections.abc import Callable, Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from sceewlog.config.options import MetricsSettings
from sceewlog.errors import InputError, describe, require
from sceewlog.model import Decision, Delivery, Fate

_LATENCY_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    def __init__(self, settings: MetricsSettings, status: Callable[[], dict[str, Any]]) -> None:
        self._prometheus = require("prometheus_client", "metrics", "metrics.activate")
        self._settings = settings
        self._status = status
        self._registry = self._prometheus.CollectorRegistry()
        self._registry.register(self)
        self._prometheus.ProcessCollector(registry=self._registry)
        self._latency = self._prometheus.Histogram(
            "sceewlog_delivery_latency_seconds",
            "From the decision to the receiver's confirmation",
            ["destination"],
            buckets=_LATENCY_BUCKETS_S,
            registry=self._registry,
        )

    def observe(self, entries: list[Decision | Delivery]) -> None:
        for entry in entries:
            if isinstance(entry, Delivery) and entry.fate is Fate.DELIVERED:
                self._latency.labels(entry.destination).observe(entry.latency_s)

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily as Counter
        from prometheus_client.core import GaugeMetricFamily as Gauge

        status = self._status()
        for name, problem in status["links"].items():
            yield Gauge(f"sceewlog_{name}_up", f"1 while the {name} works", value=not problem)
        test = status["selftest"]
        if test["interval_s"]:
            yield Gauge("sceewlog_selftest_interval_seconds", "How often the self-test runs", value=test["interval_s"])
        if test["interval_s"] or test["last_passed"] or test["failure"]:
            name = "sceewlog_selftest_last_success_timestamp_seconds"
            yield Gauge(name, "When the self-test last passed; 0 if it never has", value=test["last_passed"] or 0)
        if test["last_passed"] or test["failure"]:
            yield Gauge("sceewlog_selftest_passed", "1 if the last self-test passed", value=not test["failure"])
        decided = Counter("sceewlog_decisions", "Decisions", labels=["outcome"])
        for outcome, count in status["decisions"].items():
            decided.add_metric([outcome], count)
        buffered = Gauge("sceewlog_buffered_objects", "Objects in the buffer", labels=["kind"])
        for kind, count in status["buffered"].items():
            buffered.add_metric([kind], count)
        up = Gauge("sceewlog_destination_up", "1 while the destination works", labels=["destination"])
        queue = Gauge("sceewlog_queue_length", "Alerts that wait", labels=["destination"])
        endings = "Alerts by how they ended; expired, overflowed and failed ones are lost"
        ended = Counter("sceewlog_deliveries", endings, labels=["destination", "outcome"])
        muted = Gauge("sceewlog_destination_muted", "1 while the destination is muted", labels=["destination"])
        peers = Gauge("sceewlog_peer_up", "1 while the peer is heard", labels=["peer"])
        for peer in status.get("peers", ()):
            peers.add_metric([peer["name"]], peer["alive"])
        for destination in status["destinations"]:
            muted.add_metric([destination["name"]], destination["muted"])
            up.add_metric([destination["name"]], not destination["problem"])
            queue.add_metric([destination["name"]], destination["waiting"])
            for fate, count in destination["counts"].items():
                ended.add_metric([destination["name"], fate], count)
        yield from (decided, buffered, up, queue, ended, muted, peers)

    def answer(self, path: str) -> tuple[int, str, bytes]:
        if path == "/metrics":
            return 200, "text/plain; version=0.0.4; charset=utf-8", self._prometheus.generate_latest(self._registry)
        if path in ("/health", "/healthz"):
            status = self._status()
            return 200 if status["healthy"] else 503, "application/json", json.dumps(status).encode()
        return 404, "text/plain", b"There are /metrics and /health.\n"

    def start(self) -> None:
        answer, address = self.answer, (self._settings.address, self._settings.port)

        class Handler(BaseHTTPRequestHandler):
            timeout = 5

            def do_GET(self) -> None:
                code, kind, body = answer(self.path.partition("?")[0])
                self.send_response(code)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, format: str, *args: Any) -> None:
                pass

        class Server(ThreadingHTTPServer):
            address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
            server_bind = TCPServer.server_bind  # HTTPServer's own asks DNS for a name

        try:
            server = Server(address, Handler)
        except OSError as error:
            raise InputError(f"metrics.port: cannot listen on {address[0]}:{address[1]}: {describe(error)}") from error
        threading.Thread(target=server.serve_forever, args=(60,), name="metrics", daemon=True).start()
