// A socket that keeps coming back.

const REFUSALS = { 4401: "refused", 4409: "replaced" };
const CROWDED_CODES = [1012, 1013];
const LONGEST_BACKOFF_SECONDS = 5;
const WELCOME_SECONDS = 15;

/** As `retenda_client.backoff`: a server that sent everybody away gets the longest bound. */
export function reconnectDelay(failures, closeCode) {
  const bound = CROWDED_CODES.includes(closeCode) ? Infinity : 0.5 * 2 ** failures;
  return Math.random() * Math.min(bound, LONGEST_BACKOFF_SECONDS);
}

export function connect(token, { onText, onLost, onRefused }) {
  const url = new URL("v1/ws", location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const stopped = new AbortController();
  let socket, timer;
  let failures = 0;

  function after(seconds, action) {
    clearTimeout(timer);
    timer = setTimeout(action, 1000 * seconds);
  }

  function drop() {
    clearTimeout(timer);
    if (!socket) return;
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    socket = null;
  }

  function open() {
    drop();
    socket = new WebSocket(url);
    socket.onopen = () => send({ type: "hello", token });
    socket.onmessage = ({ data }) => onText(data);
    socket.onclose = ({ code }) => (code in REFUSALS ? onRefused(REFUSALS[code]) : retry(code));
    after(WELCOME_SECONDS, retry);
  }

  function retry(closeCode) {
    drop();
    after(reconnectDelay(failures++, closeCode), open);
    onLost();
  }

  function send(message) {
    if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
  }

  // A phone that changed networks leaves a socket that looks open and hears nothing.
  addEventListener("online", open, { signal: stopped.signal });
  open();
  return {
    send,
    /** A browser cannot see pings, so silence is the only sign of a dead connection. */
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
