"""Prometheus metrics. No label names a subscriber, or even an event."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, about: str) -> Gauge:
            return Gauge(f"retenda_{name}", about, registry=registry)

        def counter(name: str, about: str, *labels: str) -> Counter:
            return Counter(f"retenda_{name}", about, labels, registry=registry)

        self.ready = gauge("ready", "1 while this node can commit and reach the others.")
        self.failing_steps = gauge("failing_steps", "Steps that keep failing, and not by outage.")
        self.keys_undestroyed = gauge(
            "keys_undestroyed", "Events whose deleted key may still be in the database's files."
        )
        self.trustee_out_of_reach = gauge(
            "trustee_out_of_reach", "1 while this node has a trustee and cannot use it."
        )
        self.devices = gauge("devices_connected", "Devices connected to this node.")
        self.leases = gauge("events_written", "Events whose writer is this node.")
        self.webhooks_waiting = gauge("webhooks_waiting", "Webhooks not yet delivered.")
        self.unacknowledged_seconds = gauge(
            "oldest_unacknowledged_seconds", "Age of the oldest settlement not yet acknowledged."
        )
        self.erasures_due = gauge("erasures_due", "Erasures that are not yet acknowledged.")
        self.oldest_erasure_seconds = gauge(
            "oldest_erasure_seconds", "Age of the oldest erasure that is not yet acknowledged."
        )
        self.nearest_due_by = gauge(
            "nearest_due_by_timestamp_seconds",
            "When the most urgent erasure of any programme is due. Infinite if none is listed.",
        )
        self.erasures_overdue = gauge("erasures_overdue", "Programmes' erasures past their due_by.")
        self.offers = counter("offers", "Offers that this node passed to a writer.")
        self.batches = counter("batches", "The batches that they went in.")
        self.rounds = counter("rounds", "Rounds that this node closed.")
        self.bus_messages = counter("bus_messages", "Messages that this node sent over NATS.")
        self.closes = counter("socket_closes", "Sockets that this node closed.", "code")
        self.requests = counter("http_requests", "HTTP requests answered.", "status")
        self.commit_seconds = Histogram(
            "retenda_commit_seconds", "Time for a writer's step and its commit.", registry=registry
        )
        self.loop_lag_seconds = Histogram(
            "retenda_loop_lag_seconds", "How late the event loop ran a timer.", registry=registry
        )
