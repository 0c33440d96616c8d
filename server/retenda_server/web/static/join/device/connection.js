// A socket that keeps coming back.

const REFUSALS = { 4401: "unauthorized", 4409: "replaced" };
const CROWDED_CODES = [1012, 1013];
const LONGEST_BACKOFF_SECONDS = 5;
const WELCOME_SECONDS = 15;
const PROBE_SECONDS = 2;
// The server counts each probe as an invalid message, and allows 50 of those in 20 seconds.
const PROBE_PAUSE_SECONDS = 1;

/** As `retenda_client.backoff`: a server that sent everybody away gets the longest bound. */
export function reconnectDelay(failures, closeCode) {
  const bound = CROWDED_CODES.includes(closeCode) ? Infinity : 0.5 * 2 ** failures;
  return Math.random() * Math.min(bound, LONGEST_BACKOFF_SECONDS);
}

/** `onOpen` gives the hello to send. After `onRefused`, it stays closed until `retry`. */
export function connect({ onOpen, onText, onLost, onRefused }) {
  const url = new URL("v1/ws", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const stopped = new AbortController();
  let socket, timer, probeTimer, hello;
  let hasHeard = false;
  let isRefused = false;
  let failures = 0;
  let probedAt = -Infinity;
  let strayHelloUntil = 0;

  function after(seconds, action) {
    clearTimeout(timer);
    timer = setTimeout(action, 1000 * seconds);
  }

  function endProbe() {
    clearTimeout(probeTimer);
    probeTimer = null;
  }

  function drop() {
    clearTimeout(timer);
    endProbe();
    if (!socket) return;
    const isUnanswered = socket.readyState === WebSocket.OPEN && !hasHeard;
    if (isUnanswered) strayHelloUntil = Date.now() + 1000 * WELCOME_SECONDS;
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    socket = null;
  }

  function open() {
    drop();
    hasHeard = false;
    socket = new WebSocket(url);
    socket.onopen = () => send((hello = onOpen()));
    socket.onmessage = ({ data }) => {
      hasHeard = true;
      endProbe();
      onText(data);
    };
    socket.onclose = ({ code }) => (code in REFUSALS ? refuse(REFUSALS[code]) : retry(code));
    after(WELCOME_SECONDS, retry);
  }

  function reopen() {
    open();
    onLost();
  }

  function retry(closeCode) {
    isRefused = false;
    drop();
    after(reconnectDelay(failures++, closeCode), open);
    onLost();
  }

  function refuse(reason) {
    // The hello of a socket that this page gave up may arrive after all, and replace the next.
    if (reason === "replaced" && Date.now() < strayHelloUntil) {
      strayHelloUntil = 0;
      return retry();
    }
    drop();
    isRefused = true;
    onRefused(reason);
  }

  function send(message) {
    if (message && socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
  }

  /**
   * A phone that slept or changed networks leaves a socket that looks open and hears nothing.
   * A browser cannot ping, but the server answers a repeated hello with an error. A new socket
   * would do too, but would put out a device that has taken over meanwhile.
   */
  function check() {
    if (isRefused || probeTimer) return;
    const wait = Math.max(0, probedAt + 1000 * PROBE_PAUSE_SECONDS - performance.now());
    probeTimer = setTimeout(() => {
      probedAt = performance.now();
      if (!socket) return open();
      if (hasHeard) send(hello);
      probeTimer = setTimeout(reopen, 1000 * PROBE_SECONDS);
    }, wait);
  }

  const { signal } = stopped;
  for (const name of ["online", "pageshow"]) addEventListener(name, check, { signal });
  document.addEventListener("visibilitychange", () => document.hidden || check(), { signal });
  open();
  return {
    send,
    retry,
    refuse,
    /** Otherwise, silence is the only sign of a dead connection. */
    expectNewsWithin(seconds) {
      failures = 0;
      after(seconds, open);
    },
    stop() {
      stopped.abort();
      drop();
    },
  };
}
