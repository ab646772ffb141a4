// Keeps the page's state, an object of strings, in the fragment of its URL.

// Browsers stop a page that rewrites its URL much more than ten times a second.
const URL_PAUSE_MS = 120;

class UrlHistory {
  // `onGo` takes the state that the user went back or forward to, or null for the opening one.
  constructor(onGo) {
    addEventListener("popstate", () => {
      this.unwritten = this.gesture = null;
      onGo(this.read());
    });
  }

  read() {
    const entries = [...new URLSearchParams(location.hash.slice(1))];
    return entries.some(([key]) => key === "tab") ? Object.fromEntries(entries) : null;
  }

  // Changes in a row that name the same gesture, such as typing in one box, make one step of the
  // history. Without a gesture each is a step, and "map" makes none.
  write(state, gesture) {
    const isStep = gesture !== "map" && (!gesture || gesture !== this.gesture);
    if (gesture !== "map") this.gesture = gesture;
    if (isStep) {
      this.flush();
      this.put("pushState", state);
    } else {
      this.unwritten = state;
      this.timer ??= setTimeout(() => this.flush(), URL_PAUSE_MS);
    }
  }

  flush() {
    clearTimeout(this.timer);
    if (this.unwritten) this.put("replaceState", this.unwritten);
    this.unwritten = this.timer = null;
  }

  put(method, state) {
    const query = new URLSearchParams(Object.entries(state).filter(([, text]) => text));
    const fragment = `#${query}`.replaceAll("%3A", ":");
    try {
      if (fragment !== location.hash) history[method](null, "", fragment);
    } catch {
      // A sandboxed frame has no URL to write to, and the page works without one.
    }
  }
}
