// The connection to the gateway. A browser allows six connections to a host, and every screen pop
// opens a tab, so one tab holds the stream and passes it to the others.

/** @typedef {{ text: string, grave: boolean, sounds?: boolean, key?: string, mark?: string | null, link?: string }} Warning */
/** @typedef {{ seq: number, now: number, touched: string[], warnings: Warning[], first?: boolean }} State As console/live.py sends it. */
/**
 * @typedef {{ type: "board" | "holder", data: string }
 *   | { type: "state", data: State }
 *   | { type: "hello" | "audible" | "broken" | "logged-out" | "silent" | "tick", data?: undefined }} Message
 */

const SILENT_MS = 8000;
const NAME = `ecall-${document.documentElement.lang}`;

/**
 * Applies a patch from console/drawing.py to the board's HTML.
 * @param {string} board
 * @param {(string | [number, number])[]} steps
 */
function patched(board, steps) {
  const pieces = board.split(/(?=<a class="card)/);
  return steps.flatMap((step) => (typeof step === "string" ? step : pieces.slice(...step))).join("");
}

/**
 * @param {(message: Message) => void} handle
 * @param {() => boolean} canSound Whether the browser lets this tab sound.
 */
export function connect(handle, canSound) {
  const channel = new BroadcastChannel(NAME);
  /** @type {Map<string, Message>} */
  const last = new Map();
  /** @type {EventSource | null} */
  let source = null;
  let leading = false;
  let heard = Date.now();
  let tried = Date.now();
  // The desk can be heard if any of its tabs can. The stream's address tells the gateway.
  let otherTabAudibleAt = 0;
  let toldAudible = false;
  const isAudible = () => canSound() || Date.now() - otherTabAudibleAt < SILENT_MS;

  /** @param {Message} message */
  function receive(message) {
    const { type } = message;
    if (type === "hello") {
      if (leading) for (const each of last.values()) channel.postMessage(each);
      return;
    }
    if (type === "audible") {
      otherTabAudibleAt = Date.now();
      return;
    }
    if (type === "state") heard = Date.now();
    if (type !== "board" && type !== "state") last.delete("state");
    if (type === "logged-out") last.clear();
    handle(message);
  }

  /** @param {Message} message */
  function tell(message) {
    if (message.type === "board" || message.type === "state") last.set(message.type, message);
    channel.postMessage(message);
    receive(message);
  }

  function open() {
    source?.close();
    tried = Date.now();
    toldAudible = isAudible();
    source = new EventSource(`/console/stream?patches&release=${document.body.dataset.release}${toldAudible ? "&audible" : ""}`);
    let board = "";
    source.addEventListener("state", (event) => tell({ type: "state", data: JSON.parse(event.data) }));
    for (const type of ["board", "patch"]) {
      source.addEventListener(type, (event) => {
        board = type === "board" ? JSON.parse(event.data) : patched(board, JSON.parse(event.data));
        tell({ type: "board", data: board });
      });
    }
    source.onerror = async () => {
      source?.close();
      tell({ type: "broken" });
      const answer = await fetch("/console/ping", { headers: { "X-Fragment": "1" } }).catch(() => null);
      if (answer?.status === 401 || answer?.status === 403) tell({ type: "logged-out" });
      const holder = answer?.headers.get("X-Holder");
      if (holder) tell({ type: "holder", data: holder });
    };
  }

  /** @param {LockOptions} options */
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

  let ticked = Date.now();

  function tick() {
    ticked = Date.now();
    const silent = Date.now() - heard > SILENT_MS;
    const overdue = silent && Date.now() - tried > SILENT_MS;
    if (!leading && canSound()) channel.postMessage({ type: "audible" });
    if (leading && (overdue || toldAudible !== isAudible() || source?.readyState === EventSource.CLOSED)) {
      open();
    } else if (overdue) {
      tried = Date.now();
      lead({ steal: true }); // The leading tab may be frozen.
    }
    handle({ type: silent ? "silent" : "tick" });
  }

  const startWorker = () => Object.assign(new Worker("/static/tick.js"), { onmessage: tick, onerror: () => setTimeout(startWorker, 5000) });
  // The page's own timer stands in while the worker's is missing.
  setInterval(() => Date.now() - ticked > 1500 && tick(), 500);
  startWorker();

  channel.onmessage = (event) => receive(event.data);
  channel.postMessage({ type: "hello" });
  // Browsers do not freeze a tab that holds a lock. Only a policy keeps them from discarding it: docs/console.md.
  navigator.locks?.request(`${NAME}-awake`, { mode: "shared" }, () => new Promise(() => {}));
  lead({});
}
