"""Ask the scheduling service, with a deadline. Without an answer, compute the same numbers here."""

import time
from typing import Any

import numpy as np

from lpvdpc_ros.dpc.arrays import Array
from lpvdpc_ros.dpc.scheduling.lookahead import Lookahead
from lpvdpc_ros.dpc.sizes import MAX_MAGNITUDE
from lpvdpc_ros.nodes.transport.conversions import doubles
from lpvdpc_ros.nodes.transport.inbox import Inbox
from lpvdpc_ros.runtime.control.supervisor import Supervisor
from lpvdpc_ros.srv import PredictScheduling

SERVICE = "predict_scheduling"


class SchedulingClient:
    """Stands in for a controller's `lookahead`.

    After one missed reply no tick waits again, until a request made between ticks is answered.
    """

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._client = inbox.client(PredictScheduling, SERVICE)
        self._left = 0.0
        self._suspended = False
        self._probed = 0.0
        self._patience = 0.0
        self._wanted = self._seen = False
        self.available = False
        self.served = False  # whether the service has answered every request of this tick

    @property
    def absent(self) -> bool:
        return self._wanted and not self.available

    @property
    def trouble(self) -> str:
        """Say so if a service that was there no longer answers."""
        lost = self.absent and self._seen
        return "The scheduling service does not answer, so the node looks ahead itself." * lost

    def attach(self, supervisor: Supervisor | None) -> None:
        """Replace the controller's own look-ahead, if the parameters ask for the service."""
        self.available = self._wanted = self._suspended = False
        if supervisor is None or supervisor.parameters.scheduling.source != "service":
            return
        controller = supervisor.controller
        local = controller.lookahead
        n_p = controller.n_p or controller.n_measured  # Signals that add are forecast too.
        if not isinstance(local, Lookahead) or not n_p:
            return
        if local.method in ("known", "linearized"):
            return
        controller.lookahead, self._wanted = self, True
        self._local, self._n_p = local, n_p
        self._patience = supervisor.parameters.scheduling.timeout * controller.dt
        self._request = PredictScheduling.Request(
            method=local.method,
            expressions=list(local.expressions),
            horizon=local.horizon,
            n_u=local.n_u,
            n_y=local.n_y,
            n_measured=local.n_measured,
            fitted=doubles(local.fitted),
        )

    def begin_tick(self) -> None:
        self._left = self._patience
        self.served = self.available

    def __call__(self, y: Array, u: Array, p: Array) -> Array:
        if self.available and self._left > 0:
            request = self._request
            request.y, request.u, request.p = doubles(y), doubles(u), doubles(p)
            started = time.monotonic()
            answer = self._ask(started + self._left)
            self._left -= time.monotonic() - started
            if answer is not None:
                return answer
            self.available, self._suspended = False, True
        self.served = False
        return self._local(y, u, p)

    def look_after(self, now: float) -> None:
        """Between ticks: find out whether the service is there, or is back."""
        ready = self._wanted and self._client.service_is_ready()
        self._seen |= ready
        if ready and self._suspended:
            while reply := self._inbox.response(self._client, 0.0):
                self._suspended &= self._checked(reply[1]) is None
            if self._suspended and now > self._probed + 0.5:
                self._probed = now
                self._client.handle.send_request(self._request)
        self.available = ready and not self._suspended

    def _ask(self, deadline: float) -> Array | None:
        number = self._client.handle.send_request(self._request)
        while (left := deadline - time.monotonic()) > 0:
            reply = self._inbox.response(self._client, left)
            if reply is not None and reply[0] == number:
                return self._checked(reply[1])
        return None

    def _checked(self, response: Any) -> Array | None:
        count = response.rows
        if not response.success or count not in (1, self._local.horizon):
            return None
        p = np.array(response.p)
        if len(p) != count * self._n_p or not np.abs(p).max(initial=0.0) <= MAX_MAGNITUDE:
            return None
        return p.reshape(count, self._n_p)
