import { COUNTED, MAX_COUNT } from "./screen.ts";
import { ENDED, REFUSED } from "./tab.ts";

/** What runs in the terminal's page. It is the other end of `Tab`. */
export const SCRIPT: string = String.raw`
const here = (query) => new URL("?" + new URLSearchParams(query), location.href);
const [{ Terminal }, { FitAddon }] = await Promise.all(
  ["xterm.js", "fit.js"].map((asset) => import(here({ asset }))),
);
const $ = (selector) => document.querySelector(selector);
const { session, user, scrollback } = document.body.dataset;

const terminal = new Terminal({
  scrollback: Number(scrollback),
  cursorBlink: true,
  fontSize: 14,
  lineHeight: 1.15,
  fontFamily: 'ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace',
  theme: {
    background: "#15171b", foreground: "#e7e9ec", cursor: "#7ab7ff", selectionBackground: "#34465e",
    black: "#2c3037", red: "#f07c85", green: "#8fce82", yellow: "#e5c07b",
    blue: "#6aa5ee", magenta: "#c792ea", cyan: "#5fc4d0", white: "#c9ced6",
    brightBlack: "#757d89", brightRed: "#ff9aa2", brightGreen: "#aee5a2", brightYellow: "#f5d99c",
    brightBlue: "#8fc2ff", brightMagenta: "#ddb3f8", brightCyan: "#8adde6", brightWhite: "#ffffff",
  },
});
const fit = new FitAddon();
terminal.loadAddon(fit);
terminal.open($("main"));

// The server answers a program's questions, once, however many tabs there are.
for (const id of [
  { final: "c" }, { prefix: ">", final: "c" }, { final: "n" }, { prefix: "?", final: "n" },
  { intermediates: "$", final: "p" }, { prefix: "?", intermediates: "$", final: "p" },
]) terminal.parser.registerCsiHandler(id, () => true);
terminal.parser.registerDcsHandler({ intermediates: "$", final: "q" }, () => true);
// As on the server, absurd counts are ignored: they would freeze the tab.
for (const final of "${COUNTED}") {
  terminal.parser.registerCsiHandler({ final }, ([count]) => count > ${MAX_COUNT});
}

let socket, retry, failures = 0;

function show(state, text) {
  document.body.dataset.state = state;
  $("#status").textContent = text;
}

function send(message, to = socket) {
  if (to.readyState !== WebSocket.OPEN) return;
  to.send(message instanceof Uint8Array ? message : JSON.stringify(message));
}

function list(names) {
  if (!names.includes(session)) names.push(session);
  $("nav").replaceChildren(...names.map((name) => {
    const link = document.createElement("a");
    link.href = here({ session: name });
    link.textContent = name;
    if (name === session) link.ariaCurrent = "page";
    return link;
  }));
  let free = 2;
  while (names.includes(String(free))) free++;
  $("#new").href = here({ session: free });
}

function hear({ size, reset, sessions, notice }) {
  // Both wait their turn behind output that is not drawn yet.
  if (size) terminal.write("", () => terminal.resize(size.cols, size.rows));
  if (reset) terminal.write("\x18\x1bc\x1b[?25h");
  if (sessions) list(sessions);
  if (notice) show("open", notice);
}

function connect() {
  clearTimeout(retry);
  retry = undefined;
  const url = here({ session, ...fit.proposeDimensions() });
  url.protocol = url.protocol.replace("http", "ws");
  const own = socket = new WebSocket(url);
  own.binaryType = "arraybuffer";
  own.onopen = () => {
    show("open", user);
    claimSize();
    terminal.focus();
  };
  own.onmessage = ({ data }) => {
    failures = 0;
    if (typeof data === "string") return hear(JSON.parse(data));
    terminal.write(new Uint8Array(data), () => send({ drawn: data.byteLength }, own));
  };
  own.onclose = ({ code, reason }) => {
    if (code === ${ENDED} || code === ${REFUSED}) return show("over", reason);
    show("waiting", "Reconnecting");
    retry = setTimeout(connect, Math.min(250 * 2 ** failures++, 10000));
  };
}

// Of the tabs that share a session, the one in use sets the size.
function claimSize() {
  const size = fit.proposeDimensions();
  if (size?.cols > 0 && size.rows > 0) send(size);
}

function type(bytes) {
  if (document.body.dataset.state === "open") show("open", user);
  for (let at = 0; at < bytes.length; at += 32768) send(bytes.subarray(at, at + 32768));
}

terminal.onData((text) => type(new TextEncoder().encode(text)));
terminal.onBinary((text) => type(Uint8Array.from(text, (char) => char.charCodeAt(0))));
new ResizeObserver(claimSize).observe($("main"));
addEventListener("focus", claimSize);
addEventListener("online", () => retry && connect());
$("#end").onclick = () => confirm("End this session and all that runs in it?") && send({ end: true });
$("#again").onclick = () => {
  show("waiting", "Connecting");
  connect();
};
list([]);
connect();
`;
