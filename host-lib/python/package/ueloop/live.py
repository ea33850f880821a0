"""Live traffic: starts `ueloop serve`, and steers it through its control socket."""

import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable
from typing import Any

from ._errors import CardError, Error, ExpectationError, InputError

__all__ = ["Client", "Endpoint"]

Event = dict[str, Any]
Address = tuple[str, int]


class Client:
    """A connection to the control socket. Events are the dicts of `--json`.

    No call waits for longer than `timeout` seconds; it then raises TimeoutError.
    """

    def __init__(self, address: Address, timeout: float = 60) -> None:
        self.timeout = timeout
        self._socket = socket.create_connection(address, timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unread = bytearray()
        self._events: list[Event] = []
        self._steps = 0

    def step(self, steps: str) -> list[Event]:
        """Play steps, one on each line, up to the first that fails.

        Return the events that came meanwhile. They also stay for `events` and `wait_for`.
        """
        start = len(self._events)
        for line in steps.replace("\r", "\n").split("\n"):
            self._steps += 1
            deadline = time.monotonic() + self.timeout
            self._socket.settimeout(self.timeout)
            self._socket.sendall(f"@{self._steps} {line}\n".encode())
            while (event := self._read(deadline)).get("id") != str(self._steps):
                self._keep(event)
            if event["event"] == "error":
                is_check = line.lower().split()[:1] == ["expect"]
                raise (ExpectationError if is_check else InputError)(
                    event["message"], event.get("hint")
                )
        return self._events[start:]

    def stats(self, reset: bool = False) -> list[Event]:
        """One `stats` event for each DRB of the UEs that the last `ue` step chose."""
        start = len(self._events)
        events = self.step("stats reset" if reset else "stats")
        self._events[start:] = [event for event in events if event["event"] != "stats"]
        return [event for event in events if event["event"] == "stats"]

    def events(self) -> list[Event]:
        """Take all events so far."""
        self.step("")
        events, self._events = self._events, []
        return events

    def wait_for(self, event: str, **fields: Any) -> Event:
        """Take the oldest event of this kind that has these fields, and wait for it if need be."""
        wanted = {"event": event, **fields}
        deadline, index = time.monotonic() + self.timeout, 0
        while True:
            while index == len(self._events):
                self._keep(self._read(deadline))
            if all(self._events[index].get(key) == value for key, value in wanted.items()):
                return self._events.pop(index)
            index += 1

    def close(self) -> None:
        """Close the connection. What its steps have started goes on."""
        self._socket.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _keep(self, event: Event) -> None:
        if event["event"] == "overrun":
            raise Error(f"{event['count']} events were missed", "read the events more often")
        # An answer with another id is that of a step which timed out.
        if "id" not in event:
            self._events.append(event)

    def _read(self, deadline: float) -> Event:
        while (end := self._unread.find(b"\n")) < 0:
            left = deadline - time.monotonic()
            if left <= 0:
                raise TimeoutError("the endpoint has not answered in time")
            self._socket.settimeout(left)
            if not (octets := self._socket.recv(1 << 16)):
                raise Error("the endpoint has closed the connection")
            self._unread += octets
        event: Event = json.loads(self._unread[:end])
        del self._unread[: end + 1]
        return event


class Endpoint(Client):
    """Runs `ueloop serve` with this set-up, and is its first client.

    `options` are more of its flags. The program is `ueloop`, unless `program` or UELOOP_PROGRAM
    names it. After `close`, `counts` has the `gtpu` event, `summary` the summary, and `notes` all
    that was on standard error.
    """

    def __init__(
        self,
        setup: str = "",
        *,
        card: str | None = None,
        gtpu: str = "127.0.0.1:0",
        options: Iterable[str | os.PathLike[str]] = (),
        program: str | os.PathLike[str] | None = None,
        timeout: float = 60,
    ) -> None:
        self.counts: Event = {}
        self.summary: Event = {}
        self.notes = ""
        self.timeout = timeout
        program = program or os.environ.get("UELOOP_PROGRAM", "ueloop")
        flags = ["--json", "--quiet", "--gtpu", gtpu, *(["--card", card] if card else []), *options]
        self._notes = tempfile.TemporaryFile()  # noqa: SIM115, since it lasts until `close`
        with tempfile.TemporaryFile() as scenario:
            scenario.write(setup.encode())
            scenario.seek(0)
            try:
                self._process = subprocess.Popen(
                    [program, "serve", "-", *flags],
                    stdin=scenario,
                    stdout=subprocess.PIPE,
                    stderr=self._notes,
                    bufsize=0,
                )
            except OSError as error:
                self._notes.close()
                hint = "install the ueloop command, or name it in UELOOP_PROGRAM"
                raise Error(f"cannot run {program}: {error.strerror}", hint) from error
        try:
            assert self._process.stdout
            listening = json.loads(self._process.stdout.readline())
            self.gtpu = _address(listening["gtpu"])
            self.control = _address(listening["control"])
            super().__init__(self.control, timeout)
            # It is answered once the set-up has been played.
            self.step("")
        except BaseException as error:
            # If the program has failed, that is the better error.
            self._stop(is_ending=isinstance(error, (ValueError, ConnectionError, Error)))
            raise

    def close(self) -> None:
        """Stop the endpoint, and raise its error if it has failed."""
        self._stop(is_ending=False)

    def __enter__(self) -> "Endpoint":
        return self

    def _stop(self, is_ending: bool) -> None:
        if self._notes.closed:
            return
        if hasattr(self, "_socket"):
            super().close()
        if not is_ending:
            self._process.terminate()
        try:
            output, _ = self._process.communicate(timeout=self.timeout)
        except subprocess.TimeoutExpired:
            self._process.kill()
            output, _ = self._process.communicate()
        with self._notes as notes:
            notes.seek(0)
            self.notes = notes.read().decode(errors="replace")
        last = {event["event"]: event for event in map(json.loads, output.splitlines())}
        self.counts, self.summary = last.get("gtpu", {}), last.get("summary", {})
        if status := self._process.returncode:
            kind = {1: ExpectationError, 2: InputError, 3: CardError}.get(status, Error)
            raise kind(self.notes.strip() or f"ueloop serve has ended with status {status}")


def _address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    return host.strip("[]"), int(port)
