// The connection to the gateway. A browser allows six connections to a host, and every screen pop
// opens a tab, so one tab holds the stream and passes it to the others.

const SILENT_MS = 8000;
const NAME = `ecall-${document.documentElement.lang}`;

export function connect(handle) {
  const channel = new BroadcastChannel(NAME);
  const last = new Map();
  let source = null;
  let leading = false;
  let heard = Date.now();
  let tried = Date.now();

  function receive({ type, data }) {
    if (type === "hello") return leading && last.forEach((each) => channel.postMessage(each));
    if (type === "state") heard = Date.now();
    if (type !== "board" && type !== "state") last.delete("state");
    handle(type, data);
  }

  function tell(type, data) {
    if (type === "board" || type === "state") last.set(type, { type, data });
    channel.postMessage({ type, data });
    receive({ type, data });
  }

  function open() {
    source?.close();
    tried = Date.now();
    source = new EventSource("/console/stream");
    for (const type of ["board", "state"]) source.addEventListener(type, (event) => tell(type, JSON.parse(event.data)));
    source.onerror = async () => {
      source.close();
      tell("broken");
      const answer = await fetch("/console/ping", { headers: { "X-Fragment": "1" } }).catch(() => null);
      if (answer?.status === 401) tell("logged-out");
    };
  }

  function lead(options) {
    const hold = () => {
      leading = true;
      open();
      return new Promise(() => {});
    };
    if (!navigator.locks) return hold();
    navigator.locks.request(NAME, options, hold).catch(() => {
      // Another tab took over. Queue again, for when that one closes.
      leading = false;
      source?.close();
      lead({});
    });
  }

  new Worker("/static/tick.js").onmessage = () => {
    const silent = Date.now() - heard > SILENT_MS;
    const overdue = silent && Date.now() - tried > SILENT_MS;
    if (leading && (overdue || source.readyState === EventSource.CLOSED)) {
      open();
    } else if (overdue) {
      tried = Date.now();
      lead({ steal: true }); // The leading tab may be frozen.
    }
    handle(silent ? "silent" : "tick");
  };

  channel.onmessage = (event) => receive(event.data);
  channel.postMessage({ type: "hello" });
  // Browsers do not freeze or discard a tab that holds a lock.
  navigator.locks?.request(`${NAME}-awake`, { mode: "shared" }, () => new Promise(() => {}));
  lead({});
}
