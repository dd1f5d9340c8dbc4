import * as h2 from "../../support/raw-http2.ts";

const LARGE_ENTRY = `\x40${h2.literal("x-a")}${h2.literal("x".repeat(4000))}`;
/** `GET http://a/`. */
const HEAD = "\x82\x86\x84\x01\x01a";
const OPEN = h2.request(1, { ":method": "POST", ":path": "/held" }, false);

/** Ways to make a server work for nothing: an opening, and frames to repeat with rising ids. */
export const FLOODS: Record<string, [opening: string, round: (id: number) => string]> = {
  "resets": ["", (id) => h2.request(id, { ":path": "/held" }) + h2.cancel(id)],
  "resets provoked by a window": [
    "",
    (id) => h2.request(id, { ":path": "/held" }) + h2.widen(id, 0),
  ],
  "resets provoked by a field": ["", (id) => h2.request(id, { "X-A": "1" })],
  "streams past maxStreams": ["", (id) => h2.request(id, { ":path": "/held" })],
  "empty CONTINUATION frames": [h2.frame(h2.HEADERS, 0, 1), () => h2.frame(h2.CONTINUATION, 0, 1)],
  "large CONTINUATION frames": [
    h2.frame(h2.HEADERS, 0, 1),
    () => h2.frame(h2.CONTINUATION, 0, 1, "\x82".repeat(1024)),
  ],
  "PING frames": ["", () => h2.frame(h2.PING, 0, 0, "12345678")],
  "SETTINGS frames": ["", () => h2.settings({ [h2.INITIAL_WINDOW_SIZE]: 1 })],
  "empty DATA frames": [OPEN, () => h2.data(1, "")],
  "DATA frames of padding": [OPEN, () => h2.frame(h2.DATA, h2.PADDED, 1, "\0")],
  "PRIORITY frames": ["", (id) => h2.frame(h2.PRIORITY, 0, id, "\0\0\0\0\0")],
  "unknown frames": ["", () => h2.frame(0xfa, 0, 0)],
  "WINDOW_UPDATE frames": ["", () => h2.widen(0, 1)],
  "WINDOW_UPDATE frames after a high stream id": [h2.request(h2.MAX_WINDOW), () => h2.widen(0, 1)],
  "blocks that expand hugely": [
    h2.headerFrames(1, HEAD + LARGE_ENTRY),
    (id) => h2.headerFrames(id, HEAD + "\xbe".repeat(200)),
  ],
  "blocks that expand to just within maxHead": [
    h2.headerFrames(1, HEAD + LARGE_ENTRY),
    (id) => h2.headerFrames(id, HEAD + "\xbe".repeat(15)),
  ],
};
