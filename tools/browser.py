"""Drives headless Chromium and Firefox through WebDriver BiDi, with real key and mouse events."""

import base64
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

PATIENCE_S = 120
REPEAT_S = 15

# WebDriver gives the keys that type no letter these characters.
BACKSPACE, TAB, ENTER, CONTROL, ESCAPE = "\ue003", "\ue004", "\ue007", "\ue009", "\ue00c"
UP, RIGHT, DOWN = "\ue013", "\ue014", "\ue015"

# Neither browser can look up a name, so neither reaches its maker's services.
CHROMIUM_FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
    "--host-resolver-rules=MAP * ^NOTFOUND", "--remote-debugging-pipe", "--hide-scrollbars",
]
FIREFOX_PREFERENCES = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "browser.newtabpage.enabled": False,
    "browser.startup.page": 0,
    "dom.ipc.processPrelaunch.enabled": False,
}

PROGRAMS = {"chromium": ["chromium", "chromium-browser", "google-chrome"],
            "firefox": ["firefox-esr", "firefox"]}


def find_browser(name: str) -> str | None:
    """The program that CHROMIUM or FIREFOX names, or else one on the PATH."""
    if name == "chromium" and not shutil.which("chromedriver"):
        return None
    programs = [os.environ.get(name.upper(), ""), *PROGRAMS[name]]
    return next(filter(None, map(shutil.which, programs)), None)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


class Browser:
    """One tab. `requests` has the URLs that its pages asked for, and `errors` what they threw."""

    def __init__(self, name: str = "chromium") -> None:
        program = find_browser(name)
        if not program:
            raise FileNotFoundError(f"{name} is not installed; run `tools/packages browser`")
        self.requests: list[str] = []
        self.errors: list[str] = []
        self._last_id = 0
        with ExitStack() as self._stack:
            self._home = Path(self._stack.enter_context(
                tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
            (self._start_firefox if name == "firefox" else self._start_chromium)(program)
            self._context = self.call("browsingContext.create", type="tab")["context"]
            self.call("session.subscribe", contexts=[self._context],
                      events=["log.entryAdded", "network.beforeRequestSent"])
            self._stack = self._stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def _start_chromium(self, program: str) -> None:
        # As root it has no sandbox.
        flags = [*CHROMIUM_FLAGS, *["--no-sandbox"] * (os.geteuid() == 0),
                 f"--user-data-dir={self._home}/profile"]
        self._start(["chromedriver", "--port=0"], r"successfully on port (\d+)\.",
                    {"goog:chromeOptions": {"binary": program, "args": flags}})

    def _start_firefox(self, program: str) -> None:
        (self._home / "user.js").write_text("".join(
            f'user_pref("{name}", {json.dumps(value)});\n'
            for name, value in FIREFOX_PREFERENCES.items()))
        self._start([program, "--headless", "--no-remote", "--profile", str(self._home),
                     "--remote-debugging-port=0"], r"listening on ws://127\.0\.0\.1:(\d+)\s", {})

    def _start(self, command: list[str], announcement: str, capabilities: dict[str, Any]) -> None:
        """Starts a program, and opens a session on the loopback port that it announces."""
        import websocket  # type: ignore[import]

        log = self._home / "log"
        with log.open("w") as output:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                env={**os.environ, "HOME": str(self._home), "TMPDIR": str(self._home)},
                start_new_session=True)
        self._stack.callback(_stop, process)
        deadline = time.monotonic() + PATIENCE_S
        while not (port := re.search(announcement, log.read_text(errors="replace"))):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} does not start: {log.read_text()}")
            time.sleep(0.05)
        connection = self._stack.enter_context(
            socket.create_connection(("127.0.0.1", int(port[1])), PATIENCE_S))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = websocket.create_connection(
            f"ws://127.0.0.1:{port[1]}/session", PATIENCE_S, socket=connection,
            suppress_origin=True, skip_utf8_validation=True)
        self.call("session.new", capabilities={"alwaysMatch": capabilities})

    def _send(self, method: str, **parameters: Any) -> None:
        self._last_id += 1
        self._socket.send(json.dumps({"id": self._last_id, "method": method, "params": parameters}))

    def call(self, method: str, **parameters: Any) -> Any:
        self._send(method, **parameters)
        while (message := json.loads(self._socket.recv())).get("id") != self._last_id:
            if message.get("method") == "network.beforeRequestSent":
                self.requests.append(message["params"]["request"]["url"])
            elif message.get("method") == "log.entryAdded":
                self.errors.append(json.dumps(message["params"]))
        if "error" in message:
            raise RuntimeError(f"{method}: {message['error']}: {message['message']}")
        return message["result"]

    def _tab(self, method: str, **parameters: Any) -> Any:
        return self.call(method, context=self._context, **parameters)

    def resize(self, width: int, height: int) -> None:
        """Watches the size itself, so as not to depend on an answer that awaits an event."""
        deadline = time.monotonic() + PATIENCE_S
        while self._evaluate_until_answered("[innerWidth, innerHeight]") != [width, height]:
            if time.monotonic() > deadline:
                raise RuntimeError("the window keeps its size")
            self._send("browsingContext.setViewport", context=self._context,
                       viewport={"width": width, "height": height})
            time.sleep(0.2)

    def open(self, url: str) -> None:
        self._tab("browsingContext.navigate", url=url, wait="complete")
        self._wait_for_paint()

    def reload(self) -> None:
        self._tab("browsingContext.reload", wait="complete")
        self._wait_for_paint()

    def _wait_for_paint(self) -> None:
        """Until then, Firefox may drop input."""
        self._evaluate_until_answered("""new Promise((done) => {
            requestAnimationFrame(() => requestAnimationFrame(done));
            setTimeout(done, 5000);
        })""")

    def _evaluate_until_answered(self, expression: str) -> Any:
        """Firefox now and then loses a script that comes as a page loads or a window changes. It
        answers again once the page has been loaded anew."""
        import websocket

        self._socket.settimeout(REPEAT_S)
        try:
            for _ in range(PATIENCE_S // REPEAT_S // 2):
                with suppress(websocket.WebSocketTimeoutException):
                    return self.evaluate(expression)
                with suppress(websocket.WebSocketTimeoutException):
                    self._tab("browsingContext.reload", wait="complete")
            return self.evaluate(expression)
        finally:
            self._socket.settimeout(PATIENCE_S)

    def go(self, steps: int) -> None:
        """Back or forward within one page."""
        self.evaluate("new Promise((resolve) => {"
                      f"addEventListener('popstate', () => resolve()); history.go({steps})}})")

    def evaluate(self, expression: str) -> Any:
        """Its value by way of JSON. A promise is awaited."""
        answer = self.call(
            "script.evaluate", target={"context": self._context}, awaitPromise=True,
            expression=f"Promise.resolve({expression}).then((it) => JSON.stringify(it ?? null))")
        if "exceptionDetails" in answer:
            raise RuntimeError(answer["exceptionDetails"]["text"])
        return json.loads(answer["result"]["value"])

    def texts(self, selector: str) -> list[str]:
        """Of the elements that are displayed. That of a box is its value."""
        return list(self.evaluate(f"""[...document.querySelectorAll({json.dumps(selector)})]
            .filter((element) => element.getClientRects().length)
            .map((element) => element.matches("input") ? element.value : element.textContent)"""))

    def click(self, selector: str, index: int = 0) -> None:
        """With the mouse, so whatever covers the element gets the click instead."""
        x, y = self.evaluate(f"""((element) => {{
            element.scrollIntoView({{block: "nearest"}});
            const box = element.getBoundingClientRect();
            return [box.x + box.width / 2, box.y + box.height / 2];
        }})(document.querySelectorAll({json.dumps(selector)})[{index}])""")
        self._tab("input.performActions", actions=[{"type": "pointer", "id": "mouse", "actions": [
            {"type": "pointerMove", "x": round(x), "y": round(y), "duration": 0},
            {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}]}])

    def press(self, keys: str) -> None:
        """One key after another. CONTROL is held down for the key that follows it."""
        actions = [{"type": kind, "value": key}
                   for chord in re.findall(f"{CONTROL}?.", keys)
                   for kind, order in (("keyDown", chord), ("keyUp", chord[::-1])) for key in order]
        self._tab("input.performActions",
                  actions=[{"type": "key", "id": "keyboard", "actions": actions}])

    def type(self, selector: str, text: str) -> None:
        """Clicks a box, selects its text, and types over that."""
        self.click(selector)
        self.press(f"{CONTROL}a{text or BACKSPACE}")

    def screenshot(self, path: Path) -> None:
        path.write_bytes(base64.b64decode(self._tab("browsingContext.captureScreenshot")["data"]))
